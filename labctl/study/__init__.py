"""Which recordings make up a study: a folder of sessions, or the rows of a manifest."""

from labctl.study.entry import Entry
from labctl.study.recordings import find_entries, is_study, one_entry

__all__ = ["Entry", "find_entries", "is_study", "one_entry"]
