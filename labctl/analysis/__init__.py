"""From a stored session or anyone's file to a validation table. See docs/guides/analyze.md."""

from labctl.analysis._analyze import analyze
from labctl.analysis._export import Export, export
from labctl.analysis._result import Analysis, Result

__all__ = ["Analysis", "Export", "Result", "analyze", "export"]
