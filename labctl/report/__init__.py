"""Tables, figures and one HTML page for a whole study. See docs/guides/report.md."""

from labctl.report._write import Report, write_report

__all__ = ["Report", "write_report"]
