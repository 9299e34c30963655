"""A study's labels without its people's names."""

import re
from collections.abc import Sequence

from labctl._names import spreadsheet_text
from labctl._notice import Notice
from labctl.formats._manifest_rows import column_key
from labctl.measurement.options import is_column
from labctl.sessions import Factor
from labctl.study import Entry
from labctl.study.entry import UNNAMED, subject_order
from labctl.study.manifest import LABELS
from labctl.study.personal import is_trait, without_dates_and_places

# Anything else may be initials, a year of birth or a hospital's number.
_CODE = re.compile(r"(?i)(s|p|v|sub|subj|subject|participant|id)?[-_ ]?\d{1,3}")
_FEWEST_TO_SINGLE_OUT = 3
_HIDDEN = "X"


class Labels:
    def __init__(self, entries: Sequence[Entry]) -> None:
        subjects = sorted({entry.subject for entry in entries} - {"", UNNAMED}, key=subject_order)
        width = max(2, len(str(len(subjects))))
        self._codes = {name: f"S{n:0{width}}" for n, name in enumerate(subjects, 1)}
        if all(map(_CODE.fullmatch, subjects)):
            self._codes = {}
        told = [*self._codes, *(text for entry in entries for text in entry.names)]
        words = {word for text in told for word in re.findall(r"[^\W\d_]{3,}|[^\W\d_\0-\u2e7f]{2}", text)}
        names = "|".join(map(re.escape, sorted({*words, *self._codes}, key=len, reverse=True))) or "(?!)"
        self._names = re.compile(rf"(?<![a-z])(?:{names})(?![a-z])", re.IGNORECASE)
        keys = {key for entry in entries for key in entry.factors}
        self._singling = {key for key in keys if _singles_out(key, entries)}
        self._texts: dict[str, str] = {}

    def subject(self, entry: Entry) -> str:
        return "" if entry.subject == UNNAMED else self._codes.get(entry.subject, entry.subject)

    def text(self, words: str) -> str:
        """For sentences that labctl wrote, which may quote a label."""
        return self._names.sub(_HIDDEN, without_dates_and_places(words, _HIDDEN))

    def level(self, words: str) -> str:
        """Levels that differed still do."""
        if words not in self._texts:
            clean = self.text(words)
            taken = clean != words and clean in self._texts.values()
            self._texts[words] = f"{clean} {len(self._texts)}" if taken else clean
        return self._texts[words]

    def factors(self, entry: Entry) -> dict[str, Factor]:
        return {
            key: self.subject(entry)
            if key in self._singling
            else self.level(level)
            if isinstance(level, str)
            else level
            for key, level in entry.factors.items()
        }

    def cells(self, entry: Entry) -> dict[str, str]:
        """A session's header keeps the factors that a manifest would take for something else."""
        cells = {"subject": self.subject(entry), "condition": self.level(entry.condition or "")}
        cells = {key: spreadsheet_text(text) for key, text in cells.items()}
        for key, level in self.factors(entry).items():
            special = isinstance(level, bool) or key != column_key(key) or key in LABELS or is_column(key)
            if key != "carrier_hz" and not (special and entry.session and key in entry.session.factors):
                cells[key] = spreadsheet_text(level) if isinstance(level, str) else f"{level:.15g}"
        return cells

    def notices(self) -> list[Notice]:
        found = []
        if self._codes:
            key = ", ".join(f"{code} is {name}" for name, code in self._codes.items())
            found.append(
                Notice("recoded", "export", f"The subjects have new codes. Keep this key apart: {key}.")
            )
        if kept := ", ".join(repr(text) for text in dict.fromkeys(self._texts.values()) if text):
            words = f"These labels are shared as they stand. Check that none identifies anybody: {kept}."
            found.append(Notice("labels_kept", "export", words))
        return found


def _singles_out(key: str, entries: Sequence[Entry]) -> bool:
    """A text that each subject has one of, and no two share, is a name under whatever title."""
    stated = {(entry.subject, level) for entry in entries if isinstance(level := entry.factors.get(key), str)}
    subjects, levels = {subject for subject, _ in stated}, {level for _, level in stated}
    return len(stated) == len(subjects) == len(levels) >= _FEWEST_TO_SINGLE_OUT and not is_trait(key, entries)
