"""Runs a campaign's takes in order, from the first one that is unfinished."""

import math
import os
import time
from contextlib import ExitStack
from pathlib import Path

from labctl._errors import RunError
from labctl.acquisition.bench.claims import claim
from labctl.acquisition.bench.file import BenchSource
from labctl.campaign._design import Design, load_design
from labctl.campaign._folder import Folder, locked
from labctl.campaign._operator import Decision, Operator
from labctl.campaign._plan import PlannedTake, PlanSource, draw
from labctl.campaign._quality import Quality, assess
from labctl.campaign._state import Campaign
from labctl.sessions import Factor, Take, add_note, open_session

_REST_STEP_S = 0.2


def run_campaign(
    plan: PlanSource,
    *,
    bench: BenchSource | None = None,
    out: str | os.PathLike[str] | None = None,
    operator: Operator | None = None,
    fast: bool = False,
    dry_run: bool = False,
    retry_skipped: bool = False,
) -> Campaign:
    """Record a plan's takes in the folder ``out``; call it again to resume. See docs/guides/campaigns.md.

    ``plan`` is a file, a shipped plan's name, or a mapping with the file's keys. Without an ``operator``
    every take is accepted. A ``dry_run`` checks everything, and touches no instrument and no file.
    """
    design = load_design(plan, bench)
    design.bench.check_fast(fast)
    campaign = design.campaign(out)
    engine = _Engine(design, campaign, operator or Operator(), fast)
    if dry_run:
        engine.load(retry_skipped)
        return campaign
    with locked(campaign.path):
        engine.load(retry_skipped)
        engine.run()
    return campaign


class _Engine:
    def __init__(self, design: Design, campaign: Campaign, operator: Operator, fast: bool) -> None:
        self._design, self._campaign, self._operator, self._fast = design, campaign, operator, fast
        self._folder = Folder(campaign, design)
        self._in_place: dict[str, Factor] = {}
        """What the operator has set up. After a restart nothing is taken for granted."""
        self._rested_at: dict[str, float] = {}

    def load(self, retry_skipped: bool) -> None:
        campaign, folder = self._campaign, self._folder
        folder.load()
        if retry_skipped:
            campaign.skipped.clear()
        kept = {number: folder.quality.get(path.name) for number, path in campaign.accepted.items()}
        campaign.quality = {number: quality for number, quality in kept.items() if quality}
        if last := folder.last_take:
            ended = last.created.timestamp() + max((phase.end_s for phase in last.phases), default=0)
            self._start_rest(last.subject, ago_s=max(0.0, time.time() - ended))

    def run(self) -> None:
        campaign = self._campaign
        with ExitStack() as held:
            if campaign.pending:  # between takes too, or another labctl could step in during a rest
                campaign.notices += held.enter_context(
                    claim(self._design.bench, f"the campaign {campaign.name}")
                )
            self._operator.begin(campaign)
            for take in campaign.pending:
                if not self._finish(take):
                    return
        for number in campaign.accepted.keys() - campaign.quality.keys():
            campaign.quality[number] = self._quality(campaign.accepted[number])
        if campaign.accepted and (search := campaign.lowest_power) is not None:
            self._folder.keep_search(search)

    def _finish(self, take: PlannedTake) -> bool:
        """Try until the take is accepted or skipped. False if the operator stops first."""
        while True:
            path = self._folder.undecided.pop(take.number, None)
            decision = self._review(take, path) if path else self._attempt(take)
            if decision.action == "skip":
                self._folder.create()
                self._folder.skip(take.number, decision.text)
            if decision.action != "retake":
                return decision.action != "stop"

    def _attempt(self, take: PlannedTake) -> Decision:
        decision, notes = self._prepare(take)
        if decision.action in ("skip", "stop"):
            return Decision(decision.action, "; ".join(notes))
        self._rest(take.subject)
        try:
            path = self._record(take, notes)
        except RunError as error:
            decision = self._operator.failed(take, error)
            if decision.action in ("retake", "skip"):
                return decision
            error.add_note(f"Run the same command again to resume at take {take.number}.")
            raise
        return self._review(take, path)

    def _prepare(self, take: PlannedTake) -> tuple[Decision, list[str]]:
        by_hand = {
            name: level for name, level in take.factors.items() if name not in self._campaign.set_by_labctl
        }
        wanted = {"subject": take.subject, **by_hand}
        # A new subject has to be placed, even where the last one sat.
        known = self._in_place if self._in_place.get("subject") == take.subject else {}
        changes = {name: level for name, level in wanted.items() if known.get(name) != level}
        notes = []
        while True:
            decision = self._operator.prepare(self._campaign, take, dict(changes))
            if decision.text:
                notes.append(decision.text)
            if decision.action != "note":
                break
        if decision.action not in ("skip", "stop"):
            self._in_place = wanted
        return decision, notes

    def _start_rest(self, subject: str, *, ago_s: float = 0.0) -> None:
        self._rested_at[subject] = time.monotonic() - ago_s + (0.0 if self._fast else self._campaign.rest_s)

    def _rest(self, subject: str) -> None:
        """The time spent on the review and on the set-up counts as rest."""
        until = self._rested_at.get(subject, -math.inf)
        if until > time.monotonic():
            while (remaining_s := until - time.monotonic()) > 0:
                self._operator.rest(remaining_s)
                time.sleep(min(remaining_s, _REST_STEP_S))
            self._operator.rest(0.0)

    def _record(self, take: PlannedTake, notes: list[str]) -> Path:
        # Late, so that a dry run loads no simulator.
        from labctl.acquisition.running.record import record

        campaign = self._campaign
        # Only now, so that a plan may still be edited until its first take.
        self._folder.create()
        attempts = len(list(campaign.path.glob(f"take-{take.number:03}_*")))
        try:
            session = record(
                self._design.schedule(take),
                subject=take.subject,
                out=campaign.path,
                fast=self._fast,
                seed=draw(campaign.seed, take.number, attempts) if campaign.simulated else None,
                listener=self._operator.listener(),
                take=Take(campaign.name, take.number, take.repeat),
                notes=notes,
                claimed=True,
                simulated=campaign.simulated if campaign.accepted else None,
            )
        finally:
            self._start_rest(take.subject)
        campaign.simulated = session.simulated
        return session.path

    def _quality(self, path: Path) -> Quality:
        quality = self._folder.quality.get(path.name) or assess(path)
        if path.name not in self._folder.quality and quality.usable is not None:
            self._folder.keep_quality(path, quality)
        return quality

    def _review(self, take: PlannedTake, path: Path) -> Decision:
        quality = self._quality(path)
        while True:
            session = open_session(path)
            decision = self._operator.review(take, session, quality)
            if decision.action in ("retake", "skip"):
                self._folder.decide(session, "rejected", decision.text)
            elif decision.text:
                add_note(path, decision.text)
            if decision.action == "accept":
                self._folder.decide(session, "accepted")
                self._campaign.accepted[take.number], self._campaign.quality[take.number] = path, quality
            if decision.action != "note":
                return decision
