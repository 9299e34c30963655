"""Tables, figures and one HTML page for a whole study. See docs/guides/report.md."""

from labctl.report._report import write_report
from labctl.report._result import Report

__all__ = ["Report", "write_report"]
