"""Reports, as HTML and for Word, and the other files of an assessment."""

from geosample.report._assessment.chapter import assessment_document
from geosample.report._assessment.files import assessment_book, assessment_layers
from geosample.report._page import (
    write_document,
    write_noted_report,
    write_report,
    write_trend_report,
)

__all__ = [
    "assessment_book",
    "assessment_document",
    "assessment_layers",
    "write_document",
    "write_noted_report",
    "write_report",
    "write_trend_report",
]
