"""One recording of a study, and the reasons for which one may not count."""

from dataclasses import dataclass, field
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import Notice, as_notice
from labctl.measurement.inputs import session_at
from labctl.measurement.options import Options
from labctl.sessions import Factor, Session

UNNAMED = "unnamed"
EXCLUSIONS = {
    "copy": "a second copy",
    "simulated": "simulated, beside measured recordings",
    "excluded_in_manifest": "marked in the manifest",
    "rejected": "take rejected",
    "undecided": "take neither accepted nor rejected",
    "run_failed": "run failed",
    "interrupted": "run interrupted",
    "journal_lost": "journal lost",
    "damaged": "stored data damaged",
    "bad_row": "mistake in its row of the manifest",
    "attachment_changed": "the attached radar's file has changed",
    "radar_not_named": "the radar's column is not named",
    "unreadable": "could not be opened or analysed",
}
"""The codes, with their words in the flow table."""
UNSCORED = {
    "no_reference": "no reference",
    "bad_reference": "bad reference",
    "unfinished": "the run ended during the phase",
    "no_radar": "no radar in the recording",
}
"""The same for single phases."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    label: str
    path: Path
    subject: str = UNNAMED
    condition: str | None = None
    """Replaces a file's phase name."""
    factors: dict[str, Factor] = field(default_factory=dict)
    names: tuple[str, ...] = field(default=(), repr=False)
    """Of people, given as factors. They are kept only to find them in other labels."""
    notes: tuple[str, ...] = ()
    options: Options = field(default_factory=Options)
    session: Session | None = None
    exclusion: Notice | None = None


def excluded(code: str, words: str) -> Notice:
    return Notice(code, "recording", words)


def of_study(code: str, words: str) -> Notice:
    return Notice(code, "study", words)


def damage_of(entry: Entry) -> Notice | None:
    """Reads every sample that labctl stored."""
    if not ((session := entry.session) and session.damage):
        return None
    return excluded("damaged", f"Damaged: {'; '.join(session.damage)}. Restore it from a copy.")


def entry_at(path: Path, label: str) -> Entry:
    """With the labels that were stored with it, if any."""
    try:
        session = session_at(path)
    except LabctlError as error:
        return Entry(label=label, path=path, subject="", exclusion=excluded("unreadable", str(error)))
    if session is None:
        return Entry(label=label, path=path)
    return Entry(
        label=label,
        path=path,
        subject=session.subject,
        factors=session.factors,
        notes=session.notes,
        session=session,
        exclusion=as_notice(session.exclusion) if session.exclusion else None,
    )


def subject_in(entry: Entry, seat: int | None) -> str:
    """A recording has one subject code, which is the nearest subject's."""
    return f"{entry.subject} (person {seat + 1})" if seat else entry.subject


def subject_order(code: str) -> tuple[int, str]:
    """S2 comes before S10."""
    return len(code), code
