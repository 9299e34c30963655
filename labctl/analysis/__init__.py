"""From a stored session or anyone's file to a validation table. See docs/guides/analyze.md."""

from typing import TYPE_CHECKING

from labctl._late import late_names

if TYPE_CHECKING:
    from labctl.analysis._analyze import analyze
    from labctl.analysis._result import Analysis, Result
    from labctl.export import Export, export
    from labctl.review.review import Review, open_review

__all__ = ["Analysis", "Export", "Result", "Review", "analyze", "export", "open_review"]

# Imported on first use, so that a package which needs one stage does not load them all.
_HOMES = {
    "._analyze": ["analyze"],
    "labctl.export": ["Export", "export"],
    "._result": ["Analysis", "Result"],
    "labctl.review.review": ["Review", "open_review"],
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = late_names(__name__, _HOMES)
