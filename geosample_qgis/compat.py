"""The constants of Processing, most of which moved to ``Qgis`` between QGIS 3.22 and 4."""

from __future__ import annotations

from functools import reduce
from typing import Any

import qgis.core


def _either(new: str, old: str) -> Any:
    try:
        return reduce(getattr, new.split("."), qgis.core.Qgis)
    except AttributeError:
        return reduce(getattr, old.split("."), qgis.core)


_NUMBER, _SOURCE = "QgsProcessingParameterNumber.Type", "QgsProcessing.SourceType"
ADVANCED = _either(
    "ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.Flag.FlagAdvanced"
)
OPTIONAL = _either(
    "ProcessingParameterFlag.Optional", "QgsProcessingParameterDefinition.Flag.FlagOptional"
)
NOT_IN_TOOLBOX = _either(
    "ProcessingAlgorithmFlag.HideFromToolbox", "QgsProcessingAlgorithm.Flag.FlagHideFromToolbox"
)
INTEGER = _either("ProcessingNumberParameterType.Integer", f"{_NUMBER}.Integer")
DOUBLE = _either("ProcessingNumberParameterType.Double", f"{_NUMBER}.Double")
ANY_TABLE = _either("ProcessingSourceType.Vector", f"{_SOURCE}.TypeVector")
ANY_GEOMETRY = _either("ProcessingSourceType.VectorAnyGeometry", f"{_SOURCE}.TypeVectorAnyGeometry")
ANY_FILE = _either("ProcessingSourceType.File", f"{_SOURCE}.TypeFile")
METERS = _either("DistanceUnit.Meters", "QgsUnitTypes.DistanceUnit.DistanceMeters")
LINES = _either("GeometryType.Line", "QgsWkbTypes.GeometryType.LineGeometry")
FROM_JOIN = _either("FieldOrigin.Join", "QgsFields.FieldOrigin.OriginJoin")
FROM_EXPRESSION = _either("FieldOrigin.Expression", "QgsFields.FieldOrigin.OriginExpression")
RASTER_FILTER = _either("LayerFilter.RasterLayer", "QgsMapLayerProxyModel.Filter.RasterLayer")
POLYGON_FILTER = _either("LayerFilter.PolygonLayer", "QgsMapLayerProxyModel.Filter.PolygonLayer")
GEOMETRY_FILTER = _either("LayerFilter.HasGeometry", "QgsMapLayerProxyModel.Filter.HasGeometry")
LAYER_FILTERS = _either("LayerFilters", "QgsMapLayerProxyModel.Filters")
POLYGONS = _either("GeometryType.Polygon", "QgsWkbTypes.GeometryType.PolygonGeometry")
