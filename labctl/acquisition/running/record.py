"""One recording from end to end: stand-ins if need be, the session's folder, the rig and the timeline."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from labctl._errors import LabctlError, RunError
from labctl._names import check_subject, make_folder
from labctl.acquisition._listener import Listener
from labctl.acquisition.protocol.schedule import Schedule
from labctl.acquisition.running.rig import Rig, open_rig
from labctl.sessions import Session, SessionWriter, Take, open_session
from labctl.sessions.writer import storing


def record(
    schedule: Schedule,
    *,
    subject: str,
    out: str | Path = "results",
    fast: bool = False,
    seed: int | None = None,
    listener: Listener | None = None,
    take: Take | None = None,
    notes: Sequence[str] = (),
    simulated: bool | None = None,
    claimed: bool = False,
) -> Session:
    """Run what ``plan_run`` gave.

    In a campaign, ``take`` is the session's place and ``simulated`` is what the takes before it were.
    ``claimed`` says that the caller holds the instruments.
    """
    check_subject(subject)
    with (
        open_rig(schedule, listener, subject=subject, fast=fast, seed=seed) as rig,
        recording(rig, subject=subject, out=out, take=take, simulated=simulated, claimed=claimed) as writer,
    ):
        for note in notes:
            writer.note(note)
        conduct(rig, writer)
    return open_session(writer.path)


def conduct(rig: Rig, writer: SessionWriter) -> None:
    """Walk the timeline, on a rig that is connected."""
    # Late: its reference check loads scipy, which a live capture need not wait for.
    from labctl.acquisition.running.conductor import Conductor

    schedule, conductor = rig.schedule, Conductor(rig, writer)
    rig.screen.started(writer.path, schedule.duration_s)
    rig.prove()
    # The timeline allows for the bench file's filters, but an operator may have set slower ones.
    rig.settle(next(step.start_s for step in schedule.steps if step.kind != "rest"))
    rig.start()
    conductor.run()


@contextmanager
def recording(
    rig: Rig,
    *,
    subject: str,
    out: str | Path,
    take: Take | None = None,
    simulated: bool | None = None,
    claimed: bool = False,
) -> Iterator[SessionWriter]:
    """Connect, then make a session, which gets its exit status however the block ends.

    In that order, because only the instruments can say whether they are stand-ins.
    """
    schedule, bench, wiring = rig.schedule, rig.schedule.bench, rig.capture.wiring
    with storing(Path(out)):
        make_folder(Path(out))
    with rig.connected(claimed=claimed) as outlasts_rig:
        if simulated not in (None, rig.simulated) and not rig.problems:
            earlier, now = ("simulated", "real") if simulated else ("real", "stand-ins")
            raise LabctlError(
                f"The takes in {out} are {earlier}, but these instruments are {now}. "
                "Start a new campaign with another --out."
            )
        writer = SessionWriter(
            out,
            subject=subject,
            protocol=schedule.protocol,
            simulated=rig.simulated,
            bench=bench.name,
            factors=schedule.factors,
            take=take,
            details=_details(rig),
            addresses=bench.addresses,
            frames=bool(bench.radar.band_hz and bench.sets_rf),
            bins_or_intervals=wiring.ranges_m is not None or wiring.uneven or bench.has_intervals,
        )
        outlasts_rig.enter_context(_named_in_errors(writer.path))
        rig.capture.store_in(outlasts_rig.enter_context(writer), schedule.notices)
        yield writer


def _details(rig: Rig) -> dict[str, Any]:
    radar = rig.bench.radar
    details = radar.model_dump(exclude_none=True, exclude={"others_m", "recorded_elsewhere"})
    details["power_density_w_m2"] = rig.schedule.power_density_w_m2
    details["limits"] = rig.bench.limits.model_dump()
    if radar.others_m:
        details["distances_m"] = radar.distances_m
    if radar.recorded_elsewhere:
        details["radar_elsewhere"] = True
    if rig.simulation:
        details |= rig.simulation.details
    return details


@contextmanager
def _named_in_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        if str(folder) not in str(error):
            error.add_note(f"The session, with all that was recorded, is in {folder}")
        raise
