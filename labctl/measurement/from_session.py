"""A Measurement from a stored session, and from the files that are given with it."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from labctl._errors import LabctlError
from labctl._notice import Notice, as_notice
from labctl.formats._recording import Progress
from labctl.measurement.attachment import with_attached_radar, with_attachment
from labctl.measurement.channel_roles import load_reference
from labctl.measurement.from_files import with_file_reference
from labctl.measurement.model import ComputedResult, Measurement, Stored
from labctl.measurement.options import Options
from labctl.measurement.reference import Reference
from labctl.measurement.strap import STRAP_TIMES, strap_beats
from labctl.measurement.tracks import RateLog, Timing, Track, TrackReader
from labctl.sessions import Phase, Session, Signal, records

_HEART_KINDS = ("ecg", "pulse")
_FACTS = (
    *("labctl_version", "subject", "protocol", "bench", "simulated", "created", "status", "message"),
    *("damage", "factors", "details", "take", "verdict", "verdict_reason", "notes", "warnings"),
    *("phases", "cues", "gaps", "instruments", "segments"),
)
_ONE_CLOCK = Timing(source="session")
_RADAR_LOST = Notice(
    "radar_lost",
    "radar",
    "No radar samples were stored in this phase. See the session's gaps and its exit status.",
)
_NO_RADAR = Notice("no_radar", "radar", "This session has no radar. Add its file with --radar-file FILE.")
_TO_COME = Notice(
    "radar_to_come",
    "radar",
    "Other software recorded the radar. Add its file with --radar-file FILE --attach.",
)


class _StoredRole(TrackReader):
    def __init__(self, session: Session, role: str) -> None:
        self._session, self._role = session, role
        for column in (column for segment in session.segments for column in segment.columns):
            if column.role == role and column.limits:
                low, high = sorted(limit / column.gain for limit in column.limits)
                self.limits = low, high

    @cached_property
    def whole(self) -> Track | None:
        signal = self._session.signal(self._role)
        return _track(signal) if signal else None

    def during(self, phase: Phase) -> Track | None:
        signal = self._session.signal(self._role, phase)
        return _track(signal) if signal else None

    def pieces(self, start_s: float, end_s: float) -> list[Track]:
        return [_track(one) for one in self._session.signals(self._role, start_s=start_s, end_s=end_s)]


def from_session(
    session: Session, options: Options, progress: Progress | None, in_study: bool
) -> Measurement:
    options = with_attachment(session, options)
    _refuse_file_options(session, options)
    if (lost := session.exclusion) and lost.code == "journal_lost":
        raise LabctlError(lost)
    if not (session.phases or session.segments):
        raise LabctlError(
            f"{session.path.name} has nothing to score: it holds no samples "
            f"(its status is {session.status}). {session.exclusion or 'Record it again.'}"
        )
    measurement = references_from_session(session, options, progress)
    facts = {name: getattr(session, name) for name in _FACTS}
    measurement = replace(
        measurement,
        in_study=in_study,
        stored=replace(measurement.stored, facts=facts),
        notices=(*_cautions(session), *measurement.notices),
    )
    return with_attached_radar(measurement, progress) if options.radar_file else measurement


def references_from_session(session: Session, options: Options, progress: Progress | None) -> Measurement:
    roles: dict[str, TrackReader] = {role: _StoredRole(session, role) for role in session.roles}
    worn = [re.fullmatch(r"(?:ecg|pulse|belt|intervals)(\d+)", role) for role in (*roles, *session.readouts)]
    numbers = [int(found[1]) for found in worn if found]
    suffixes = [str(n + 1) for n in range(max(numbers))] if numbers else [""]
    if len(suffixes) > 1 and (options.person or 1) > len(suffixes):
        count = len(suffixes)
        raise LabctlError(f"{session.path.name} has {count} subjects. Pass --person 1 to {count}.")
    measurement = Measurement(
        name=session.path.resolve().name,
        path=session.path,
        options=options,
        phases=session.phases,
        stored=Stored(
            roles=roles,
            segments=session.segments,
            rows=session.raw,
            labels={"subject": session.subject, "protocol": session.protocol},
            exclusion=session.exclusion,
            format_version=session.format_version,
        ),
        radar_timing=_ONE_CLOCK,
        no_radar=_why_no_radar(session),
        references=tuple(
            reference
            for n, suffix in enumerate(suffixes)
            for reference in _references(session, roles, n, suffix)
        ),
        subjects=len(suffixes) if options.reference is None else 1,
        distances_m=tuple(session.details.get("distances_m") or ()),
        simulated=session.simulated,
    )
    if firmware := _firmware_rates(session):
        if measurement.subjects == 1 or options.person:
            measurement = replace(measurement, computed=firmware)
        else:
            words = "The firmware does not say whose heart rate it gives. To score it, pass --person."
            measurement = measurement.noting(Notice("firmware_unscored", "method", words))
    if any(one.listed for one in measurement.references):
        measurement = measurement.noting(STRAP_TIMES)
    names = [records.HEADER_FILE, records.JOURNAL_FILE, *(segment.file for segment in session.segments)]
    measurement = measurement.having_read(session.path / name for name in names)
    if options.reference is None:
        _check_kind(measurement)
        return measurement
    end_s = max([measurement.stored.end_s, *(phase.end_s for phase in session.phases)])
    return with_file_reference(measurement, load_reference(options.reference, end_s, options, progress))


def _track(signal: Signal) -> Track:
    return Track(
        signal.samples,
        signal.rate_hz,
        signal.start_s,
        signal.unit,
        carrier_hz=signal.carrier_hz,
        ranges_m=signal.ranges_m,
        frequencies_hz=signal.frequencies_hz,
    )


def _references(
    session: Session, roles: dict[str, TrackReader], subject: int, suffix: str
) -> list[Reference]:
    """The ECG and then the pulse; or else a strap's intervals; or else the belt alone."""
    kinds = [kind for kind in _HEART_KINDS if kind + suffix in roles]
    intervals = None if kinds else session.readouts.get(f"intervals{suffix}")
    beats = strap_beats(intervals) if intervals else None
    if beats:
        kinds = ["beats"]
    if not kinds and f"belt{suffix}" in roles:
        kinds = ["belt"]
    return [
        Reference(
            path=session.path,
            name=kind + suffix,
            kind=kind,
            subject=subject,
            heart=roles[kind + suffix] if kind in _HEART_KINDS else None,
            listed=beats,
            belt=roles.get(f"belt{suffix}"),
            cued=session.phases,
            stated=_ONE_CLOCK,
            timing=_ONE_CLOCK,
            simulated=session.simulated,
        )
        for kind in kinds
    ]


def _firmware_rates(session: Session) -> dict[str, ComputedResult]:
    """A radar's own heart rate is scored as one more method. It sends 0 when it has none."""
    rates = session.readouts.get("heart_rate")
    if rates is None:
        return {}
    return {
        "firmware": RateLog(rates.times_s, np.where(rates.values > 0, rates.values, np.nan), "heart_rate")
    }


def _check_kind(measurement: Measurement) -> None:
    wanted = measurement.options.ref_kind
    stored = list(dict.fromkeys(one.kind for one in measurement.references if one.kind != "belt"))
    if wanted is not None and wanted.lower() not in stored:
        remedy = f"Use --ref-kind {' or '.join(stored)}" if stored else "Leave out --ref-kind"
        raise LabctlError(f"{measurement.name} has no reference of the kind {wanted.lower()!r}. {remedy}.")


def _refuse_file_options(session: Session, options: Options) -> None:
    """Flags that describe a file have no use unless the session is given such a file."""
    usable = {""}
    if options.reference is not None:
        usable.add("reference")
    if options.radar_file:
        usable |= {"radar", "reference"}
    if flags := [one.flag for one in options.given.values() if one.about not in usable]:
        hint = "" if options.radar is None else " To add a radar's file, pass --radar-file."
        raise LabctlError(
            f"{session.path.name} is a session, which stores its own channels, rates and timing. "
            f"Leave out {', '.join(flags)}.{hint}"
        )


def _cautions(session: Session) -> list[Notice]:
    """All that the session itself says is wrong, so that no later reader misses it."""
    notices = [one.reworded(f"Damaged data, treated as missing: {one}.") for one in session.damage]
    if session.status != "complete":
        words = f"The run did not complete: {session.status}. {session.message}".strip()
        notices.append(Notice("run_incomplete", "session", words))
    if why := session.exclusion:
        notices.append(why.reworded(f"This take does not count in its campaign. {why}"))
    return notices + [as_notice(one).reworded(f"During the run: {one}") for one in session.warnings]


def _why_no_radar(session: Session) -> Notice:
    if session.details.get("radar_elsewhere"):
        return _TO_COME
    # A radar that never delivered a sample has left only a gap.
    silent = {gap.stream for gap in session.gaps} - {segment.stream for segment in session.segments}
    return _RADAR_LOST if "radar" in session.roles or silent else _NO_RADAR
