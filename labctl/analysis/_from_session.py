"""The phases of a stored session: one for each phase that is not a rest."""

import numpy as np

from labctl._errors import LabctlError
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._phase_signals import (
    Breathing,
    PhaseSignals,
    Reference,
    Source,
    Timing,
    Track,
    belt_breathing,
)
from labctl.sessions import Session
from labctl.sessions.records import Phase

_HEART_ROLES = ("ecg", "pulse")
_GOOD_COVERAGE = 0.5


def session_source(
    session: Session, choice: MethodChoice, ref_kind: str | None, *, own_reference: bool
) -> Source:
    roles = [role for role in _HEART_ROLES if role in session.roles and own_reference]
    ref_kind = None if ref_kind is None or not own_reference else str(ref_kind).lower()
    if ref_kind is not None and ref_kind not in roles:
        remedy = f"Use --ref-kind {' or '.join(roles)}" if roles else "Leave out --ref-kind"
        raise LabctlError(f"{session.path.name} has no reference of the kind {ref_kind!r}. {remedy}.")
    notices = _cautions(session)
    phases = [
        _phase_signals(session, phase, choice, [ref_kind] if ref_kind else roles, notices)
        for phase in _phases(session)
    ]
    return Source(
        name=session.path.resolve().name,
        phases=tuple(phases),
        timing=Timing(source="session"),
        notices=tuple(notices),
        simulated=session.simulated,
    )


def _phases(session: Session) -> list[Phase]:
    if phases := [phase for phase in session.phases if phase.kind != "rest"]:
        return phases
    if session.phases or not session.segments:
        raise LabctlError(
            f"{session.path.name} has nothing to score: its run ({session.status}) recorded no phase "
            "but rests. Record it again."
        )
    start_s = min(segment.start_s for segment in session.segments)
    end_s = max(segment.end_s for segment in session.segments)
    return [Phase(index=0, name="recording", kind="breathe", start_s=start_s, end_s=end_s, finished=True)]


def _cautions(session: Session) -> list[str]:
    notices = [f"Damaged data, treated as missing: {damage}." for damage in session.damage]
    if session.status != "complete":
        notices.append(f"The run did not complete: {session.status}. {session.message}".strip())
    if session.exclusion:
        notices.append(f"This take does not count in its campaign. {session.exclusion}")
    return notices


def _phase_signals(
    session: Session, phase: Phase, choice: MethodChoice, roles: list[str], notices: list[str]
) -> PhaseSignals:
    found: list[str] = []
    reference = breathing = None
    if phase.kind != "empty":
        reference = _reference(session, phase, choice, roles, found)
    if phase.kind in ("breathe", "paced") and (belt := _track(session, "belt", phase)):
        breathing, problems = belt_breathing(belt)
        found += problems
    elif phase.kind == "paced" and "rate_bpm" in phase.details:
        breathing = Breathing("pace", float(phase.details["rate_bpm"]))
    notices += [f"{phase.name}: {notice}" for notice in found]
    radar = _track(session, "radar", phase)
    return PhaseSignals(
        name=phase.name,
        kind=phase.kind,
        start_s=radar.start_s if radar else phase.start_s,
        duration_s=radar.duration_s if radar else phase.duration_s,
        radar=radar,
        reference=reference,
        breathing=breathing,
        finished=phase.finished,
    )


def _track(session: Session, role: str, phase: Phase) -> Track | None:
    signal = session.signal(role, phase)
    if signal is None or not np.isfinite(signal.samples).any():
        return None
    return Track(signal.samples, signal.rate_hz, signal.start_s, signal.unit, signal.carrier_hz)


def _reference(
    session: Session, phase: Phase, choice: MethodChoice, roles: list[str], notices: list[str]
) -> Reference | None:
    """The ECG, unless it is bad and the pulse is not. The radar has no say in the choice."""
    first = None
    for role in roles:
        signal = session.signal(role, phase)
        if signal is None:
            continue
        track = Track(signal.samples, signal.rate_hz, signal.start_s, signal.unit)
        reference = Reference(role, choice.reference(track, role), track.start_s, track)
        if reference.vitals.coverage >= _GOOD_COVERAGE:
            notices += ["The ECG is bad, so the pulse is the reference."] if first else []
            return reference
        first = first or reference
    return first
