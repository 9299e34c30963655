"""A result's pauses in chest motion and other marked stretches, on the recording's clock."""

from dataclasses import dataclass
from typing import Any

from labctl.analysis._phase_signals import PhaseSignals
from labctl.measurement.model import Measurement
from labctl.processing._epochs import seconds_in
from labctl.processing._estimate import METHODS
from labctl.processing._respiration import PAUSES, pause_between
from labctl.processing._vitals import Span, Vitals
from labctl.validation._pauses import partners, per_hour, score_pauses

EVENT_NUMBERS = (
    *("pauses", "pauses_per_hour", "longest_pause_s", "watched_s"),
    *("reference_pauses", "matched_pauses", "false_pauses", "hold_start_s", "hold_end_s"),
)
EVENT_COLUMNS = (
    "kind",
    "start_s",
    "end_s",
    "duration_s",
    "reference",
    "reference_start_s",
    "reference_end_s",
)


@dataclass(frozen=True)
class Events:
    """Of one method in one phase."""

    pauses: tuple[Span, ...] = ()
    others: tuple[Span, ...] = ()
    """Movements, gaps and other faults."""
    watched_s: float | None = None
    """The time in which a pause could have been seen. None where the method saw no breathing."""
    reference: str | None = None
    """belt or cues, if the pauses are scored."""
    expected: tuple[Span, ...] = ()
    """The reference's pauses."""


def events_of(phase: PhaseSignals, method: str, radar: Vitals, measurement: Measurement) -> Events:
    spans = [Span(one.start_s + phase.start_s, one.end_s + phase.start_s, one.kind) for one in radar.spans]
    pauses = [span for span in spans if span.kind in PAUSES]
    others = tuple(span for span in spans if span.kind not in PAUSES)
    if phase.kind == "empty" or not phase.has_radar or not (method in METHODS or radar.motion or pauses):
        return Events(others=others)  # nobody was there, or nothing looked for pauses
    # A published method may keep no breath times, but gives a rate only where single breaths were followed.
    followed = len(radar.breath_times_s) > 0 or (method in METHODS and method != "auto")
    seen = radar.respiration_rate_bpm is not None and followed
    if phase.hold and (view := phase.hold.radar) and view.kept is not None:
        pauses, seen = [pause_between(*view.still_s)] if view.still_s else [], True
    lost = [span for span in others if span.kind in ("gap", "flat")]
    watched_s = phase.duration_s - seconds_in(lost, phase.start_s, phase.end_s)
    reference, expected = _expected(phase, measurement)
    return Events(tuple(pauses), others, watched_s if seen or pauses else None, reference, expected)


def _expected(phase: PhaseSignals, measurement: Measurement) -> tuple[str | None, tuple[Span, ...]]:
    # A clock in doubt must not pass for a pause that the radar missed.
    untied = measurement.timing.source == "failed" or (
        phase.cued and measurement.radar_timing.source == "assumed"
    )
    if phase.subject is None or not phase.finished or untied:
        return None, ()
    if hold := phase.hold:
        if hold.source == "belt":
            return "belt", (pause_between(*hold.still_s),) if hold.still_s else ()
        return "cues", (pause_between(*hold.cue_s),)
    if (belt := phase.breathing) and belt.pauses is not None:
        return "belt", belt.pauses
    # A protocol that asks for no hold does not forbid a pause either.
    return "cues" if any(cued.kind == "hold" for cued in measurement.phases) else None, ()


def event_figures(events: Events, phase: PhaseSignals) -> dict[str, Any]:
    """The columns of a result's row."""
    figures: dict[str, Any] = dict.fromkeys(EVENT_NUMBERS)
    if events.watched_s is not None:
        count = len(events.pauses)
        figures |= {
            "pauses": count,
            "pauses_per_hour": None if phase.hold else per_hour(count, events.watched_s),
            "longest_pause_s": max((span.end_s - span.start_s for span in events.pauses), default=None),
            "watched_s": events.watched_s,
        }
    if events.reference:
        figures |= score_pauses(_not_excluded(events.pauses, phase), _not_excluded(events.expected, phase))
    hold = phase.hold
    if hold and hold.still_s:
        figures["hold_start_s"], figures["hold_end_s"] = hold.still_s
    return figures | {
        "pause_reference": events.reference,
        "hold_kept": hold.kept if hold else None,
        "hold_source": hold.source if hold else None,
    }


def _not_excluded(spans: tuple[Span, ...], phase: PhaseSignals) -> list[Span]:
    return [span for span in spans if not phase.excluded.clipped(span.start_s, span.end_s).duration_s]


def event_rows(events: Events, phase: PhaseSignals) -> list[dict[str, Any]]:
    """In order of time. A pause has the reference's beside it; one that only the reference has is missed."""

    def row(kind: str, start_s: float, end_s: float, *beside: Span | None) -> dict[str, Any]:
        partner = beside[0] if beside else None
        times_s = (partner.start_s, partner.end_s) if partner else (None, None)
        values = kind, start_s, end_s, end_s - start_s, events.reference if beside else None, *times_s
        return dict(zip(EVENT_COLUMNS, values, strict=True))

    rows = [row(span.kind, span.start_s, span.end_s) for span in events.others]
    for span, partner in zip(events.pauses, partners(events.pauses, events.expected), strict=True):
        rows.append(row(span.kind, span.start_s, span.end_s, partner))
    for span, partner in zip(events.expected, partners(events.expected, events.pauses), strict=True):
        if partner is None:
            rows.append(row("missed", span.start_s, span.end_s, span))
    if phase.hold and phase.hold.kept is False:
        rows.append(row("hold_not_kept", *phase.hold.cue_s))
    return sorted(rows, key=lambda one: one["start_s"])
