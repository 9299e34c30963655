"""From a stored session or anyone's file to a validation table. See docs/guides/analyze.md."""

from typing import TYPE_CHECKING

from labctl._late import late_names

if TYPE_CHECKING:
    from labctl.analysis._analyze import analyze
    from labctl.analysis._export import Export, export
    from labctl.analysis._result import Analysis, Result
    from labctl.analysis._review.review import Review, open_review

__all__ = ["Analysis", "Export", "Result", "Review", "analyze", "export", "open_review"]

# Imported on first use, because `labctl --help` reads the options that this package declares.
_HOMES = {
    "_analyze": ["analyze"],
    "_export": ["Export", "export"],
    "_result": ["Analysis", "Result"],
    "_review.review": ["Review", "open_review"],
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = late_names(__name__, _HOMES)
