"""A reference as it was recorded: whole, and on its own clock."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from labctl._arrays import Floats, Mask
from labctl._errors import LabctlError
from labctl.analysis._file_references import Beats, Rates, Signal
from labctl.analysis._file_signals import Contact, load_reference, load_signals
from labctl.analysis._inputs import Given, Opened, opened
from labctl.analysis._options import Options
from labctl.analysis._phase_signals import Track
from labctl.formats._recording import Progress
from labctl.processing._estimate import estimate_reference
from labctl.processing._trend import Trend
from labctl.processing._vitals import HEART_TREND_WINDOW_S, Rhythm, Vitals, heart_vitals
from labctl.sessions import Phase, Session

_HEART_KINDS = ("ecg", "pulse")
_LOST_READINGS = 3  # a longer silence in a log is a gap
_SHORTEST_GAP_S = 5.0


def _nothing() -> None:
    return None


@dataclass(frozen=True, eq=False, kw_only=True)
class WholeReference:
    """Its clock is the session's, or counts from the file's first sample. Samples are read when asked for."""

    path: Path | None
    """The session's folder, or the file that holds it. None for arrays."""
    name: str
    """Its role or column."""
    kind: str
    """ecg, pulse, beats or rates; belt where there is only that."""
    listed: Beats | Rates | None = None
    scored_s: tuple[tuple[float, float, str], ...] = ()
    """The start, end and name of each phase of a session that is scored."""
    simulated: bool = False
    read_track: Callable[[], Track | None] = field(default=_nothing, repr=False)
    read_belt: Callable[[], Track | None] = field(default=_nothing, repr=False)

    @cached_property
    def track(self) -> Track | None:
        return self.read_track()

    @cached_property
    def belt(self) -> Track | None:
        return self.read_belt()

    def detected(self) -> Vitals:
        """Before any review. The times count from the track's start."""
        if self.listed is not None:
            return listed_vitals(self.listed, 0.0, float(self.listed.times_s[-1]))
        if self.track is None:
            raise LabctlError(f"{self.name!r} is a belt, which has no beats.")
        return estimate_reference(self.track.samples, self.track.rate_hz, self.kind)


def whole_reference(path: Given, options: Options, progress: Progress | None = None) -> WholeReference:
    """The reference that ``analyze`` takes with these options. No radar is processed."""
    source, options = opened(path, options)
    found = None
    if isinstance(source, Session) and options.reference is None:
        subjects = session_references(source, options.ref_kind)
        number = options.person if options.person and len(subjects) > 1 else 1
        check_subject(source, number, len(subjects))
        found = next(iter(subjects[number - 1]), None)
    else:
        found = file_reference(_contact(source, options, progress), source, options)
    if found is None:
        raise LabctlError(
            "This recording has no ECG, pulse, list of beats or belt. Name its file with --reference."
        )
    return found


def _contact(source: Opened, options: Options, progress: Progress | None) -> Contact:
    """The radar's file may be large, so it is read only where the reference depends on it."""
    if isinstance(source, Session):
        assert options.reference is not None
        return load_reference(options.reference, session_end_s(source), options, progress)
    if options.reference is not None and options.ref_kind not in ("beats", "intervals"):
        try:
            contact = load_reference(options.reference, math.inf, options, progress)
            if isinstance(contact.reference, Signal) and options.reference != source:
                return contact
        except LabctlError:
            pass  # the radar's file may tell what is missing
    return load_signals(source, options, progress)


def file_reference(contact: Contact, source: Opened, options: Options) -> WholeReference | None:
    """It has the belt only if that is in the same file, and so on the same clock."""
    holder = source if options.reference is None else options.reference
    together = holder is source or holder == source or contact.belt_with_reference
    heart, belt = contact.reference, contact.belt if together else None
    if (named := heart or belt) is None:
        return None
    origin_s = heart.start_s if heart else 0.0
    return WholeReference(
        path=holder if isinstance(holder, Path) else None,
        name=named.label,
        kind=contact.reference_kind or "belt",
        listed=None if isinstance(heart, Signal) else heart,
        simulated=contact.simulated,
        read_track=lambda: _signal_track(heart, origin_s) if isinstance(heart, Signal) else None,
        read_belt=lambda: _signal_track(belt, origin_s) if belt else None,
    )


def _signal_track(signal: Signal, origin_s: float = 0.0) -> Track:
    return Track(signal.samples, signal.rate_hz, signal.start_s - origin_s, signal.unit)


def session_references(session: Session, ref_kind: str | None) -> list[list[WholeReference]]:
    """For each subject, nearest first: the ECG and then the pulse, or else the belt alone."""
    numbers = {
        found[1] for role in session.roles if (found := re.fullmatch(r"(?:ecg|pulse|belt)(\d+)", role))
    }
    suffixes = [str(n + 1) for n in range(max(map(int, numbers)))] if numbers else [""]
    stored = [kind for kind in _HEART_KINDS if any(kind + suffix in session.roles for suffix in suffixes)]
    if ref_kind is not None and ref_kind.lower() not in stored:
        remedy = f"Use --ref-kind {' or '.join(stored)}" if stored else "Leave out --ref-kind"
        raise LabctlError(f"{session.path.name} has no reference of the kind {ref_kind.lower()!r}. {remedy}.")
    kinds = [ref_kind.lower()] if ref_kind else stored
    return [
        [_stored(session, kind, suffix) for kind in kinds if kind + suffix in session.roles]
        or [_stored(session, "belt", suffix)] * (f"belt{suffix}" in session.roles)
        for suffix in suffixes
    ]


def check_subject(session: Session, number: int, subjects: int) -> None:
    if number > subjects:
        raise LabctlError(f"{session.path.name} has {subjects} subjects. Pass --person 1 to {subjects}.")


def _stored(session: Session, kind: str, suffix: str) -> WholeReference:
    whole = WholeReference(
        path=session.path,
        name=kind + suffix,
        kind=kind,
        scored_s=tuple((one.start_s, one.end_s, one.name) for one in session.phases if one.kind != "rest"),
        simulated=session.simulated,
        read_belt=lambda: session_track(session, f"belt{suffix}"),
    )
    return whole if kind == "belt" else replace(whole, read_track=lambda: session_track(session, whole.name))


def session_track(session: Session, role: str, phase: Phase | None = None) -> Track | None:
    signal = session.signal(role, phase)
    return Track(signal.samples, signal.rate_hz, signal.start_s, signal.unit) if signal else None


def session_end_s(session: Session) -> float:
    ends_s = [*(phase.end_s for phase in session.phases), *(segment.end_s for segment in session.segments)]
    return max(ends_s, default=0.0)


def listed_vitals(listed: Beats | Rates, start_s: float, end_s: float, method: str | None = None) -> Vitals:
    """Of the part of a list between two times, counted from the first of them."""
    if isinstance(listed, Beats):
        heart = beats_between(listed.times_s, listed.adjacent, start_s, end_s)
        return heart_vitals(method or "beats", end_s - start_s, heart)
    times_s = np.arange(0.5, end_s - start_s, 1.0)
    rates_bpm = _logged(listed, times_s + start_s)
    known = np.isfinite(rates_bpm)
    heart = Rhythm()
    if known.any():
        trend = Trend(times_s, rates_bpm, HEART_TREND_WINDOW_S)
        heart = Rhythm(rate_bpm=float(rates_bpm[known].mean()), coverage=float(known.mean()), trend=trend)
    return heart_vitals(method or "rates", end_s - start_s, heart)


def beats_between(times_s: Floats, adjacent: Mask, start_s: float, end_s: float) -> Rhythm:
    first, last = np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, side="right")
    return Rhythm(times_s=times_s[first:last] - start_s, adjacent=adjacent[first : max(first, last - 1)])


def _logged(log: Rates, times_s: Floats) -> Floats:
    """The log's rate at each time. NaN beside a missing reading, and where it fell silent."""
    if len(log.times_s) < 2:
        return np.full(len(times_s), np.nan)
    steps_s = np.diff(log.times_s)
    usual_s = np.median(steps_s[steps_s > 0]) if steps_s.any() else 0.0
    step = (np.searchsorted(log.times_s, times_s) - 1).clip(0, len(steps_s) - 1)
    silent = steps_s[step] > max(_SHORTEST_GAP_S, _LOST_READINGS * usual_s)
    return np.where(silent, np.nan, np.interp(times_s, log.times_s, log.rates_bpm, np.nan, np.nan))
