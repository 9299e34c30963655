"""Which recordings make up a study: a folder of sessions, or the rows of a manifest."""

from labctl.analysis._study.recordings import Entry, find_entries, is_study

__all__ = ["Entry", "find_entries", "is_study"]
