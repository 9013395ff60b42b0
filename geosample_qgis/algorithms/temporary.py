"""Warn of a record that is in a temporary folder, and move it to a lasting one."""

from __future__ import annotations

import shutil
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import qgis.utils
from qgis.core import Qgis, QgsProject
from qgis.PyQt.QtWidgets import QFileDialog

from ..engine import Failed
from . import files, notices, open_layers

_TITLE = "Not saved"


def warning(path: Path) -> str:
    """Say what is at stake."""
    return (
        f"The record {path.name} is a temporary file, which QGIS deletes when it closes. Losing it "
        "loses the survey, and an export of its layer is not a record. Save it to a file."
    )


def offer_to_save(path: Path) -> None:
    """Keep a warning in the message bar until it is closed or acted on."""
    text = f"QGIS deletes {path.name} as it closes. Losing it loses the survey."
    notices.push(_TITLE, text, Qgis.MessageLevel.Warning, {"Save the record…": partial(_ask, path)})


def _ask(path: Path) -> None:
    bar, folder = qgis.utils.iface.messageBar(), QgsProject.instance().homePath() or Path.home()
    item = bar.currentItem()
    name, _ = QFileDialog.getSaveFileName(
        qgis.utils.iface.mainWindow(),
        "Save the record",
        str(Path(folder, "sites.gpkg")),
        "GeoPackage (*.gpkg)",
        options=QFileDialog.Option.DontConfirmOverwrite,
    )
    if not name:
        return
    try:
        save(path, Path(name if name.lower().endswith(".gpkg") else f"{name}.gpkg"))
    except Failed as error:
        notices.push(_TITLE, error.message, Qgis.MessageLevel.Critical, {})
    else:
        bar.popWidget(item)


def save(path: Path, target: Path) -> None:
    """Copy a record with its statuses, and have its layers show the copy."""
    if target.exists():
        raise Failed(f"{target.name} exists, and may hold another survey. Choose a new name.")
    for layer in files.layers_of(path):
        if layer.isEditable():
            raise Failed(f"Save the edits to “{layer.name()}”, and stop editing it first.")
    released = open_layers.release([path])  # which moves the latest edits into the file itself
    try:
        if path.with_name(f"{path.name}-wal").exists():
            raise Failed(f"{path.name} is still in use. Close its tables and forms, and try again.")
        shutil.copyfile(path, target)
        released = [
            replace(each, source="|".join([str(target), *each.source.split("|")[1:]]))
            for each in released
        ]
    except OSError as error:
        with suppress(OSError):
            target.unlink()
        raise Failed(f"Cannot write {target}: {error.strerror}. Choose another folder.") from None
    finally:
        open_layers.restore(released, replaced=False)
