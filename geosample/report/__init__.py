"""Reports, as HTML and for Word."""

from geosample.report._page import write_noted_report, write_report, write_trend_report

__all__ = ["write_noted_report", "write_report", "write_trend_report"]
