"""Run under QGIS's own Python: do the steps in a JSON file, and print what each one found."""

import json
import os
import subprocess
import sys
from pathlib import Path

from qgis.core import (
    NULL,
    Qgis,
    QgsApplication,
    QgsExpressionContextUtils,
    QgsField,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)
from qgis.gui import QgsAttributeForm, QgsEditorWidgetWrapper, QgsGui, QgsMapCanvas
from qgis.PyQt.QtCore import QSize, QVariant
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtXml import QDomDocument


def colors(layer):
    """Return the color in which each feature is drawn."""
    context, renderer = QgsRenderContext(), layer.renderer().clone()
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    found = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        symbol = renderer.symbolForFeature(feature, context)
        found.append(symbol.color().name().upper() if symbol else None)
    renderer.stopRender(context)
    return found


def describe(layer):
    found = {"valid": layer.isValid(), "read_only": layer.readOnly(), "rows": layer.featureCount()}
    if not (layer.isValid() and layer.isSpatial()):
        return found
    form, names = layer.editFormConfig(), layer.fields().names()
    status = layer.editorWidgetSetup(layer.fields().indexOf("status"))
    return found | {
        "crs": layer.crs().authid(),
        "renderer": layer.renderer().type(),
        "legend": [item.label() for item in layer.renderer().legendSymbolItems()],
        "colors": colors(layer),
        "label": layer.labeling().settings().fieldName if layer.labelsEnabled() else None,
        "label_scale": layer.labelsEnabled() and layer.labeling().settings().minimumScale,
        "label_is_normal": layer.labelsEnabled()
        and layer.labeling().settings().format().font().weight() == QFont.Weight.Normal,
        "editable": [name for index, name in enumerate(names) if not form.readOnly(index)],
        "tabs": {
            tab.name(): [names[field.idx()] for field in tab.children()]
            for tab in form.tabs()
            if hasattr(tab, "children")
        },
        "statuses": [next(iter(choice)) for choice in status.config().get("map", [])],
    }


def open_layer(path, table):
    layer = QgsVectorLayer(f"{path}|layername={table}", table)
    found = describe(layer) | {"styles": {}}
    count, keys, names = layer.listStylesInDatabase()[:3]
    for key, name in zip(keys[:count], names[:count], strict=True):
        style = QDomDocument()
        style.setContent(layer.getStyleFromDatabase(key)[0])
        layer.importNamedStyle(style)
        found["styles"][name] = layer.renderer().type()
    return found


def open_project(path):
    project = QgsProject.instance()
    project.clear()
    assert project.read(path), project.error()
    nodes = project.layerTreeRoot().findLayers()
    return {
        "crs": project.crs().authid(),
        "crs_valid": project.crs().isValid(),
        "canvas": CANVAS.extent().contains(nodes[0].layer().extent()),
        "layers": {node.name(): describe(node.layer()) for node in nodes},
        "visible": [node.name() for node in nodes if node.isVisible()],
    }


def render(path):
    """Draw the open project as it opens, and return the pixel of each site."""
    project, settings = QgsProject.instance(), QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(1000, 750))
    settings.setOutputDpi(96)
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(path)
    sites = project.mapLayersByName("sites")[0].getFeatures()
    pixels = [settings.mapToPixel().transform(site.geometry().asPoint()) for site in sites]
    labels = job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())
    return {
        "pixels": [[int(pixel.x()), int(pixel.y())] for pixel in pixels],
        "labels": [label.labelText for label in labels],
    }


def fill_in(visits):
    """Enter values through the form's own widgets."""
    layer = QgsProject.instance().mapLayersByName("sites")[0]
    assert layer.startEditing()
    for site in list(layer.getFeatures()):
        if site["site_id"] in visits:
            form = QgsAttributeForm(layer, site)
            widgets = {w.field().name(): w for w in form.findChildren(QgsEditorWidgetWrapper)}
            for name, value in visits[site["site_id"]].items():
                widget = widgets[name].widget()
                (widget.setCurrentText if name == "status" else widget.setText)(str(value))
            assert form.save()
    assert layer.commitChanges(), layer.commitErrors()


def rework(moved, deleted):
    """Add and delete a column and a row, move a site 50 m east, and save a style."""
    layer = QgsProject.instance().mapLayersByName("sites")[0]
    assert layer.startEditing()
    sites = {site["site_id"]: site for site in layer.getFeatures()}
    point = sites[moved].geometry().asPoint()
    place = QgsGeometry.fromPointXY(QgsPointXY(point.x() + 50, point.y()))
    assert layer.changeGeometry(sites[moved].id(), place)
    assert layer.deleteFeature(sites[deleted].id())
    assert layer.addAttribute(QgsField("crew", QVariant.String))
    assert layer.deleteAttribute(layer.fields().indexOf("grts_order"))
    assert layer.commitChanges(), layer.commitErrors()
    assert layer.startEditing()
    added = QgsVectorLayerUtils.createFeature(layer, place)
    assert added["design_wt"] in (None, NULL)
    added["status"] = "Sampled"
    assert layer.addFeature(added)
    assert layer.changeAttributeValue(sites[moved].id(), layer.fields().indexOf("crew"), "Zoë")
    assert layer.commitChanges(), layer.commitErrors()
    layer.saveStyleToDatabase("mine", "", True, "")


def run_beside(*command):
    """Run a program while the project is open, and return what it complained of."""
    return subprocess.run(command, capture_output=True, text=True, check=False).stderr


if __name__ == "__main__":
    application = QgsApplication([], True)
    application.initQgis()
    QgsGui.editorWidgetRegistry().initEditors()
    CANVAS = QgsMapCanvas()
    CANVAS.setObjectName("theMapCanvas")
    messages = []
    application.messageLog().messageReceived.connect(lambda text, *_: messages.append(text))
    QgsProject.instance().loadingLayerMessageReceived.connect(
        lambda layer, said: messages.extend(f"{layer}: {each.message()}" for each in said)
    )
    if Qgis.versionInt() // 100 == 322:  # a later QGIS says this of every project from 3.22
        QgsProject.instance().oldProjectVersionWarning.connect(messages.append)
    steps = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    found = {name: globals()[step](*arguments) for name, (step, *arguments) in steps.items()}
    QgsProject.instance().clear()
    print(json.dumps(found | {"messages": messages}), flush=True)
    # QGIS can crash while Python takes its objects apart.
    os._exit(0)
