"""A campaign's folder: the plan as it was begun, and the takes so far, which hold their own verdicts."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from labctl._errors import LabctlError
from labctl._json_value import json_value
from labctl._names import make_folder, spreadsheet_text
from labctl._notice import Notice, as_notice
from labctl._write_whole import new_file
from labctl.campaign._design import Design
from labctl.campaign._plan import PlannedTake
from labctl.campaign._quality import Quality
from labctl.campaign._state import Campaign
from labctl.sessions import Session, add_verdict, is_session, open_session
from labctl.sessions.journal import read_events, write_json
from labctl.sessions.records import Verdict
from labctl.sessions.writer import append_event, storing

PLAN_FILE = "campaign.json"
JOURNAL_FILE = "campaign.jsonl"
FORMAT_VERSION = 2
"""Only a campaign that has grown needs it: its takes no longer follow from its plan alone."""

_REDO = "Move that session out of the folder to record its take again."


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system holds the lock, and so gives it up when its process dies."""
    with ExitStack() as held:
        with storing(folder):
            try:
                held.enter_context(filelock.FileLock(make_folder(folder) / "campaign.lock", blocking=False))
            except filelock.Timeout:
                raise LabctlError(
                    f"Another labctl is running the campaign in {folder}. Wait for it, or stop it first."
                ) from None
        yield


class Folder:
    """Reads what is recorded into ``campaign``. Writing needs the folder's lock."""

    def __init__(self, campaign: Campaign, design: Design) -> None:
        self._campaign, self._plan, self.path = campaign, design.plan, campaign.path
        self._design, self._grown = json_value(design.describe()), False
        self._decisions: dict[str, Verdict] = {}
        self._unreadable: dict[int, Session] = {}
        self.undecided: dict[int, Path] = {}
        """Takes that were recorded to their end, but stopped before a verdict."""
        self.quality: dict[str, Quality] = {}
        """By session name."""
        self.last_take: Session | None = None

    def load(self) -> None:
        sessions = self._sessions()
        if (self.path / PLAN_FILE).exists():
            self._resume(*self._stored())
        elif sessions:
            raise LabctlError(
                f"{self.path} has takes but no {PLAN_FILE}. Restore it, or choose another --out."
            )
        if (self.path / JOURNAL_FILE).exists():
            self._read_journal()
        for session in sessions:
            self._place(session)
        for take in self._campaign.pending:
            if (lost := self._unreadable.get(take.number)) and take.number not in self.undecided:
                self._warn(
                    "take_lost",
                    f"{lost.path.name} is damaged ({lost.damage[0]}), so take {take.number} will be recorded "
                    "again. If you have a whole copy of it, quit and put that in this folder.",
                )

    def create(self) -> None:
        """Store the plan, if it is new or has grown."""
        if self._grown or not (self.path / PLAN_FILE).exists():
            header = {"format": "labctl-campaign", "format_version": FORMAT_VERSION if self._grown else 1}
            with storing(self.path):
                write_json(
                    self.path / PLAN_FILE, header | {"plan": self._design, "takes": self._campaign.takes}
                )
            self._grown = False

    def decide(self, session: Session, verdict: Verdict, reason: str = "") -> None:
        """Noted here too, or a rejected take that lost the end of its journal would be offered again."""
        append_event(self.path / JOURNAL_FILE, "decision", run=session.fingerprint, verdict=verdict)
        add_verdict(session.path, verdict, reason)

    def skip(self, number: int, reason: str) -> None:
        append_event(self.path / JOURNAL_FILE, "skip", take=number, reason=reason)
        self._campaign.skipped[number] = reason

    def keep_quality(self, session: Path, quality: Quality) -> None:
        """So that resuming need not analyse every take again."""
        self.quality[session.name] = quality
        notices = [as_notice(reason).to_dict() for reason in quality.reasons]
        append_event(
            self.path / JOURNAL_FILE, "quality", session=session.name, quality=quality, notices=notices
        )

    def keep_search(self, table: pd.DataFrame) -> None:
        """Unless the same result is there already."""
        cells = table.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
        content = cells.to_csv(index=False).encode()
        with storing(self.path):
            if all(path.read_bytes() != content for path in self.path.glob("lowest_power*.csv")):
                new_file(self.path / "lowest_power.csv", content)

    def _read_journal(self) -> None:
        damage: list[str] = []
        for event in read_events(self.path / JOURNAL_FILE, damage):
            if event["event"] == "skip":
                self._campaign.skipped[event["take"]] = event["reason"]
            elif event["event"] == "decision":
                self._decisions[event["run"]] = event["verdict"]
            elif event["event"] == "quality":
                reasons = tuple(map(as_notice, event.get("notices", event["quality"]["reasons"])))
                self.quality[event["session"]] = Quality(**event["quality"] | {"reasons": reasons})
        for words in damage:
            self._warn("damaged", f"{words}. A take that was skipped may be offered again.")

    def _sessions(self) -> list[Session]:
        try:
            sessions = [open_session(path) for path in self.path.glob("*") if is_session(path)]
        except LabctlError as error:
            error.add_note(_REDO)
            raise
        copies: dict[str, list[Session]] = {}
        for session in sorted(sessions, key=lambda session: (session.created, session.path.name)):
            if session.take:
                copies.setdefault(session.fingerprint, []).append(session)
        return [same[0] if len(same) == 1 else min(same, key=_wear) for same in copies.values()]

    def _place(self, session: Session) -> None:
        assert session.take
        campaign, number = self._campaign, session.take.number
        planned = campaign.takes[number - 1 : number]
        if not any(t.subject == session.subject and t.factors == session.factors for t in planned):
            raise LabctlError(f"{session.path} is a take of another plan. Move it out of the folder.")
        self.last_take, name = session, session.path.name
        self.undecided.pop(number, None)  # a later attempt shows that an earlier one was not kept
        decided = session.verdict or self._decisions.get(session.fingerprint)
        if session.status == "complete" and decided != "rejected":
            campaign.simulated = session.simulated  # a real bench file may have been pointed at stand-ins
        if session.verdict == "accepted":
            campaign.accepted[number] = session.path
            campaign.skipped.pop(number, None)
            if session.damage:
                self._warn("take_damaged", f"{name} is damaged ({session.damage[0]}). {_REDO}")
        elif decided == "rejected":
            return
        elif session.status == "complete" and (decided or not session.damage):
            self.undecided[number] = session.path
        elif session.status in ("complete", "unfinished") and session.damage:
            self._unreadable[number] = session

    def _warn(self, code: str, words: str) -> None:
        self._campaign.notices.append(Notice(code, "campaign", words))

    def _stored(self) -> tuple[dict[str, Any], list[PlannedTake]]:
        path = self.path / PLAN_FILE
        try:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise LabctlError(
                    f"{path} has campaign format version {stored['format_version']}, which is newer than "
                    f"this labctl reads (up to {FORMAT_VERSION}). Upgrade labctl to go on with it."
                )
            plan, takes = dict(stored["plan"]), [PlannedTake(**take) for take in stored["takes"]]
            if plan["repeats"] < 1 or set(plan["subjects"]) != {take.subject for take in takes}:
                raise ValueError
        except (ValueError, KeyError, TypeError):
            raise self._damaged() from None
        return plan, takes

    def _damaged(self) -> LabctlError:
        return LabctlError(f"{self.path / PLAN_FILE} is damaged. Restore it, or choose another --out.")

    def _resume(self, stored: dict[str, Any], takes: list[PlannedTake]) -> None:
        """Subjects and repeats may have been added. Nothing else may have changed."""
        campaign, now = self._campaign, self._design
        growth = {"subjects": now["subjects"]} if set(stored["subjects"]) <= set(now["subjects"]) else {}
        growth |= {"repeats": now["repeats"]} if stored["repeats"] <= now["repeats"] else {}
        if self._plan.seed is None:  # it followed from the plan as it was then
            now["seed"] = stored.get("seed")
        if changes := _differences(stored | growth, now):
            raise LabctlError(
                "\n  ".join([f"The plan has changed since the campaign in {self.path} began:", *changes])
                + "\nOnly subjects and repeats can be added. Put it back to resume, or choose another --out."
            )
        planned = len(campaign.takes)
        campaign.seed = now["seed"]
        campaign.takes = self._plan.model_copy(update={"seed": campaign.seed}).takes(takes)
        conditions = {tuple(levels.items()) for levels in self._plan.conditions}
        if [take.number for take in campaign.takes] != list(range(1, planned + 1)) or not all(
            isinstance(take.factors, dict) and tuple(take.factors.items()) in conditions for take in takes
        ):
            raise self._damaged()
        if added := planned - len(takes):
            self._grown = True
            self._warn("plan_grown", f"The plan has grown by {added} takes, from take {len(takes) + 1} on.")


def _wear(session: Session) -> tuple[bool, int]:
    """Of several copies of one run, that with the verdict and the least damage speaks for it."""
    return session.verdict is None, len(session.damage)


def _differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """What differs between two descriptions of a campaign, in words."""
    changed = [key for key in before | now if before.get(key) != now.get(key) and key != "script_crc32"]
    # A key that benches have gained since is no change while it is not used.
    changed = [key for key in changed if key in before or now[key]]
    if before.get("script_crc32") == now["script_crc32"]:
        # The same script may draw its own timing at random.
        changed = [key for key in changed if key != "phases"]
    return [f"{key}: was {_show(before.get(key))}, is now {_show(now.get(key))}" for key in changed]


def _show(value: Any) -> str:
    return "absent" if value is None else json.dumps(value, ensure_ascii=False)[:300]
