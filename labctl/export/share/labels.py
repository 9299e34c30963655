"""A study's labels without its people's names."""

import re
from collections.abc import Iterable, Sequence

from labctl._errors import LabctlError
from labctl._names import spreadsheet_text
from labctl._notice import Notice
from labctl.export.share.identifiers import looks_like_an_identifier, name_words
from labctl.formats._manifest_rows import column_key
from labctl.measurement.options import is_column
from labctl.sessions import Factor
from labctl.study.entry import UNNAMED, Entry, subject_order
from labctl.study.manifest import LABELS
from labctl.study.personal import without_dates_and_places

# Anything else may be initials, a year of birth or a hospital's number.
_CODE = re.compile(r"(?i)(s|p|v|sub|subj|subject|participant|id)?[-_ ]?\d{1,3}")
_HIDDEN = "X"


class Labels:
    def __init__(self, entries: Sequence[Entry], keep: Sequence[str] = ()) -> None:
        """``keep`` names the columns to share whatever they look like."""
        subjects = sorted({entry.subject for entry in entries} - {"", UNNAMED}, key=subject_order)
        width = max(2, len(str(len(subjects))))
        self._codes = {name: f"S{n:0{width}}" for n, name in enumerate(subjects, 1)}
        if all(map(_CODE.fullmatch, subjects)):
            self._codes = {}
        words = name_words(self._codes, (text for entry in entries for text in entry.names))
        names = "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"
        self._names = re.compile(rf"(?<![a-z])(?:{names})(?![a-z])", re.IGNORECASE)
        keys = list(dict.fromkeys(key for entry in entries for key in entry.factors))
        self._kept = kept = {column_key(title) for title in keep}
        if unknown := sorted(kept - set(map(column_key, keys))):
            raise LabctlError(f"--keep {unknown[0]} names no factor. There are: {', '.join(keys) or 'none'}.")
        self._held_back = [
            key for key in keys if column_key(key) not in kept and looks_like_an_identifier(key, entries)
        ]
        self._texts: dict[str, str] = {}
        self._shared: dict[str, dict[str, None]] = {}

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
        factors: dict[str, Factor] = {}
        for key, level in entry.factors.items():
            if key not in self._held_back:
                as_it_is = column_key(key) in self._kept
                factors[key] = shared = (
                    self.level(level) if isinstance(level, str) and not as_it_is else level
                )
                self.note(key, f"{shared:.15g}" if isinstance(shared, float) else str(shared))
        return factors

    def phase(self, name: str) -> str:
        return self.note("phase", self.level(name))

    def cells(self, entry: Entry) -> dict[str, str]:
        """A session's header keeps the factors that a manifest would take for something else."""
        cells = {
            "subject": self.subject(entry),
            "condition": self.note("condition", self.level(entry.condition or "")),
        }
        cells = {key: spreadsheet_text(text) for key, text in cells.items()}
        for key, level in self.factors(entry).items():
            special = isinstance(level, bool) or key != column_key(key) or key in LABELS or is_column(key)
            if key != "carrier_hz" and not (special and entry.session and key in entry.session.factors):
                cells[key] = spreadsheet_text(level) if isinstance(level, str) else f"{level:.15g}"
        return cells

    def notices(self, columns: Iterable[str]) -> list[Notice]:
        """``columns`` are those of the shared manifest."""
        found = []
        if self._codes:
            key = ", ".join(f"{code} is {name}" for name, code in self._codes.items())
            found.append(
                Notice("recoded", "export", f"The subjects have new codes. Keep this key apart: {key}.")
            )
        if self._held_back:
            words = f"Held back, because they look like identifiers: {', '.join(self._held_back)}."
            found.append(Notice("held_back", "export", f"{words} --keep COLUMN shares one all the same."))
        if changed := [f"{old!r} is now {new!r}" for old, new in self._texts.items() if old != new]:
            words = f"Names, dates and paths were taken out of these labels: {', '.join(changed)}."
            found.append(
                Notice("labels_changed", "export", f"{words} --keep COLUMN leaves a factor as it is.")
            )
        listed = "; ".join(map(self._described, dict.fromkeys([*columns, *self._shared])))
        words = f"These columns are shared. Check that none identifies anybody: {listed}."
        return [*found, Notice("labels_kept", "export", words)]

    def note(self, column: str, level: str) -> str:
        if level:
            self._shared.setdefault(column, {})[level] = None
        return level

    def _described(self, column: str) -> str:
        levels = self._shared.get(column)
        return f"{column} ({', '.join(levels)})" if levels else column
