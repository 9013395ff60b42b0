"""An assessment as a document, a workbook and layers for QGIS."""
