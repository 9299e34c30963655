"""From a stored session or anyone's file to a validation table. See docs/guides/analyze.md."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from labctl.analysis._analyze import analyze
    from labctl.analysis._export import Export, export
    from labctl.analysis._result import Analysis, Result
    from labctl.analysis._review.review import Review, open_review

__all__ = ["Analysis", "Export", "Result", "Review", "analyze", "export", "open_review"]

# Imported on first use, because `labctl --help` reads the options that this package declares.
_HOMES = {
    "Analysis": "_result",
    "Export": "_export",
    "Result": "_result",
    "Review": "_review.review",
    "analyze": "_analyze",
    "export": "_export",
    "open_review": "_review.review",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return __all__
