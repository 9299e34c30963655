"""A campaign's folder. Verdicts are in the sessions themselves, so there is no second record to disagree."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from labctl._errors import LabctlError
from labctl._names import fresh_file, spreadsheet_text
from labctl.campaign._quality import Quality
from labctl.campaign._state import Campaign
from labctl.sessions import Session, is_session, open_session
from labctl.sessions.journal import plain, read_events, write_whole
from labctl.sessions.writer import append_event, storing

PLAN_FILE = "campaign.json"
JOURNAL_FILE = "campaign.jsonl"
FORMAT_VERSION = 1

_REDO = "Move that session out of the folder to record its take again."


class Folder:
    """Reads what is recorded into ``campaign``. Writing needs the folder's lock."""

    def __init__(self, campaign: Campaign, design: dict[str, Any]) -> None:
        self._campaign, self._design, self.path = campaign, plain(design), campaign.path
        self.undecided: dict[int, Path] = {}
        """Takes that were recorded to their end, but stopped before a verdict."""
        self.quality: dict[str, Quality] = {}
        """By session name."""
        self.last_take: Session | None = None

    def load(self) -> None:
        sessions = self._sessions()
        if (self.path / PLAN_FILE).exists():
            self._compare(self._stored_design())
        elif sessions:
            raise LabctlError(
                f"{self.path} has takes but no {PLAN_FILE}. Restore it, or choose another --out."
            )
        if (self.path / JOURNAL_FILE).exists():
            self._read_journal()
        for session in sessions:
            self._place(session)

    def create(self) -> None:
        if not (self.path / PLAN_FILE).exists():
            header = {"format": "labctl-campaign", "format_version": FORMAT_VERSION}
            with storing(self.path):
                write_whole(
                    self.path / PLAN_FILE, header | {"plan": self._design, "takes": self._campaign.takes}
                )

    def skip(self, number: int, reason: str) -> None:
        append_event(self.path / JOURNAL_FILE, "skip", take=number, reason=reason)
        self._campaign.skipped[number] = reason

    def keep_quality(self, session: Path, quality: Quality) -> None:
        """So that resuming need not analyse every take again."""
        self.quality[session.name] = quality
        append_event(self.path / JOURNAL_FILE, "quality", session=session.name, quality=quality)

    def keep_search(self, table: pd.DataFrame) -> None:
        """Unless the same result is there already."""
        cells = table.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
        content = cells.to_csv(index=False).encode()
        with storing(self.path):
            if all(path.read_bytes() != content for path in self.path.glob("lowest_power*.csv")):
                fresh_file(self.path / "lowest_power.csv").write_bytes(content)

    def _read_journal(self) -> None:
        for event in read_events(self.path / JOURNAL_FILE, self._campaign.notices):
            if event["event"] == "skip":
                self._campaign.skipped[event["take"]] = event["reason"]
            elif event["event"] == "quality":
                self.quality[event["session"]] = Quality(
                    **event["quality"] | {"reasons": tuple(event["quality"]["reasons"])}
                )

    def _sessions(self) -> list[Session]:
        try:
            sessions = [open_session(path) for path in self.path.glob("*") if is_session(path)]
        except LabctlError as error:
            error.add_note(_REDO)
            raise
        return sorted((session for session in sessions if session.take), key=lambda session: session.created)

    def _place(self, session: Session) -> None:
        assert session.take
        campaign, number = self._campaign, session.take.number
        planned = campaign.takes[number - 1 : number]
        if not any(t.subject == session.subject and t.factors == session.factors for t in planned):
            raise LabctlError(f"{session.path} is a take of another plan. Move it out of the folder.")
        self.last_take = session
        if session.status == "complete" and session.verdict != "rejected":
            campaign.simulated = session.simulated  # a real bench file may have been pointed at stand-ins
        if session.verdict == "accepted":
            campaign.accepted[number] = session.path
            campaign.skipped.pop(number, None)
            if session.damage:
                campaign.notices.append(f"{session.path.name} is damaged ({session.damage[0]}). {_REDO}")
        elif session.verdict is None and session.status == "complete" and not session.damage:
            self.undecided[number] = session.path

    def _stored_design(self) -> dict[str, Any]:
        path = self.path / PLAN_FILE
        try:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise LabctlError(
                    f"{path} has campaign format version {stored['format_version']}, which is newer than "
                    f"this labctl reads (up to {FORMAT_VERSION}). Upgrade labctl to go on with it."
                )
            return dict(stored["plan"])
        except (ValueError, KeyError, TypeError):
            raise LabctlError(f"{path} is damaged. Restore it, or choose another --out.") from None

    def _compare(self, stored: dict[str, Any]) -> None:
        if changes := _differences(stored, self._design):
            raise LabctlError(
                "\n  ".join([f"The plan has changed since the campaign in {self.path} began:", *changes])
                + "\nPut it back to resume, or start a new campaign with another --out."
            )


def _differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """What differs between two descriptions of a campaign, in words."""
    changed = [key for key in before | now if before.get(key) != now.get(key) and key != "script_crc32"]
    if before.get("script_crc32") == now["script_crc32"]:
        # The same script may draw its own timing at random.
        changed = [key for key in changed if key != "phases"]
    if len(changed) > 1:
        changed = [key for key in changed if key != "seed"]  # it may just follow from the rest
    return [f"{key}: was {_show(before.get(key))}, is now {_show(now.get(key))}" for key in changed]


def _show(value: Any) -> str:
    return "absent" if value is None else json.dumps(value, ensure_ascii=False)[:300]
