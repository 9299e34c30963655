"""Tables, figures and one HTML page for a whole study. See docs/guides/report.md."""

from typing import TYPE_CHECKING

from labctl._late import late_names

if TYPE_CHECKING:
    from labctl.report._write import Report, write_report
else:  # The screens load this package for its formatting alone.
    __getattr__, __dir__ = late_names(__name__, {"._write": ["Report", "write_report"]})

__all__ = ["Report", "write_report"]
