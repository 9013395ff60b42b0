"""Write the features of a layer to a file that geosample can read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsExpression,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ..engine import Cancelled, Failed
from .sources import Source


def write_copy(
    source: Source, path: Path, cancelled: Callable[[], bool], only: Sequence[str] = ()
) -> None:
    """Write a GeoPackage, or with no geometry a CSV file. `only` names the fields to keep."""
    kept = [
        at
        for at, name in enumerate(source.fields.names())
        if (name in only if only else at not in source.keys)
        and not name.startswith("auxiliary_storage_")
    ]
    fields = QgsFields()
    for at in kept:
        fields.append(source.fields[at])
    is_table = path.suffix == ".csv"
    writer = _writer(source, path, fields, is_table)
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise _failure(source, writer)
        for feature in _features(source, cancelled):
            copy, values = QgsFeature(fields), feature.attributes()
            copy.setAttributes([values[at] for at in kept])
            if not is_table:
                copy.setGeometry(feature.geometry())
            if not writer.addFeature(copy, QgsFeatureSink.Flag.FastInsert):
                raise _failure(source, writer)
    finally:
        del writer  # which closes the file


def _writer(source: Source, path: Path, fields: Any, is_table: bool) -> Any:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.fileEncoding = "UTF-8"
    options.driverName = "CSV" if is_table else "GPKG"
    # A field named fid would be taken for the feature ID, and might not be unique.
    options.layerOptions = (
        ["STRING_QUOTING=IF_NEEDED"]
        if is_table
        else ["FID=geosample_row", "GEOMETRY_NAME=geosample_shape", "SPATIAL_INDEX=NO"]
    )
    shape = QgsWkbTypes.parseType("None") if is_table else source.shape
    transforms = QgsCoordinateTransformContext()
    return QgsVectorFileWriter.create(str(path), fields, shape, source.crs, transforms, options)


def _features(source: Source, cancelled: Callable[[], bool]) -> Iterator[Any]:
    found = source.features.getFeatures(source.request())
    try:
        features = _unless_cancelled(found, cancelled)
        if source.selected is not None:  # which come in no order
            features = iter(sorted(features, key=lambda feature: feature.id()))
        if source.expression:
            features = _passing(features, source)
        yield from islice(features, source.limit if source.limit >= 0 else None)
    finally:
        found.close()


def _unless_cancelled(features: Any, cancelled: Callable[[], bool]) -> Iterator[Any]:
    for feature in features:
        if cancelled():
            raise Cancelled
        yield feature


def _passing(features: Iterator[Any], source: Source) -> Iterator[Any]:
    expression = QgsExpression(source.expression)
    for feature in features:
        source.scopes.setFeature(feature)
        passes = expression.evaluate(source.scopes)
        if problem := expression.parserErrorString() or expression.evalErrorString():
            raise Failed(f"The feature filter of “{source.name}” fails: {problem}")
        if passes:
            yield feature


def _failure(source: Source, writer: Any) -> Failed:
    return Failed(
        f"The layer “{source.name}” could not be copied for geosample ({writer.errorMessage()}). "
        "Export it to a GeoPackage, and use that."
    )
