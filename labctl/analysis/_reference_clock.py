"""Puts a reference from a file on the recording's clock, and gives each phase its part."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._estimates import Estimates
from labctl.analysis._file_signals import Contact
from labctl.analysis._inputs import Opened
from labctl.analysis._options import Options
from labctl.analysis._phase_reference import CheckedReference
from labctl.analysis._phase_signals import PhaseSignals, Reference, Source, Timing
from labctl.analysis._whole_reference import file_reference
from labctl.processing._vitals import Vitals
from labctl.validation._align import NoAlignmentError, align_all
from labctl.validation._compare import SHORTEST_OVERLAP_S, enough
from labctl.validation._stretches import Stretches

Attempts = Callable[[], Iterator[list[Vitals]]]
"""Gives the beats of every method: first of what is scored, then perhaps of a longer stretch."""

_ASSUMED = Notice(
    "offset_assumed",
    "alignment",
    "Radar and reference are taken to start together. If they did not, the beat scores are wrong: "
    "pass --ref-offset SECONDS or --ref-offset auto.",
)
_BREATHING = ("breathe", "paced", "recording")
# Two devices are stopped one after the other, so a little more of one is usual.
_USUAL_EXCESS_S, _USUAL_EXCESS_SHARE = 5.0, 0.2


class NoOverlapError(LabctlError):
    """The radar has no samples in the time that is to be scored."""


def with_reference(
    source: Source,
    contact: Contact,
    holder: Opened,
    estimates: Estimates,
    attempts: Attempts,
) -> Source:
    """``holder`` is the session, or the radar's file."""
    options, notices = estimates.options, [*source.notices, *contact.notices]
    whole, offset = file_reference(contact, holder, options), options.ref_offset_s
    if (
        contact.reference is None
        and offset is not None
        and (offset == "auto" or not contact.belt_with_reference)
    ):
        raise LabctlError("--ref-offset needs an ECG, a pulse or a list of beats. Pass --reference FILE.")
    timing, checked = Timing(source="file"), None
    if whole:
        checked = CheckedReference.of(whole, options, estimates.choice.normal_to_normal)
        timing = _timing(contact, checked, offset, attempts, notices)
        checked = replace(checked, clock=timing.clock)
    belted = checked
    if contact.belt and not (whole and whole.belt):
        # The belt is in the radar's file, and so has a clock and a review of its own.
        alone = replace(contact, reference=None, reference_kind=None)
        belt = file_reference(alone, holder, replace(options, reference=None))
        belted = CheckedReference.of(belt, options, estimates.choice.normal_to_normal) if belt else None
    phases = [_referenced(phase, checked, belted, options, timing) for phase in source.phases]
    if checked and contact.reference and timing.source != "failed":
        _check_overlap(checked, phases, estimates.in_study)
        notices += _early_end(phases, estimates.in_study)
    reviews = [one.review for one in dict.fromkeys([checked, belted]) if one and one.review]
    return replace(
        source,
        phases=tuple(phases),
        timing=source.timing if source.timing.source in ("failed", "assumed") else timing,
        reference_clock=timing.clock,
        notices=(*notices, *(review.notice for review in reviews)),
        reviews=(*source.reviews, *(review.summary for review in reviews)),
        simulated=source.simulated or contact.simulated,
    )


def fitted(reference: Reference | None, attempts: Attempts, flag: str, notices: list[str]) -> Timing:
    """The reference's start and drift on the clock of the attempts' beats. A failure costs no row."""
    why = "the reference has no beats"
    for radars in attempts() if reference and len(reference.vitals.beat_times_s) else ():
        assert reference
        try:
            fit = align_all(radars, reference.vitals)
        except NoAlignmentError as refusal:
            why = refusal.why
            continue
        scale = 1 + fit.drift_percent / 100
        rate = f", so it is taken as {reference.track.rate_hz / scale:.5g} Hz" if reference.track else ""
        words = (
            f"Aligned from the data: the reference starts at {fit.offset_s:z.2f} s and drifts by "
            f"{fit.drift_percent:+z.2f} %{rate} ({fit.matched_beats} beats, {fit.residual_ms:.0f} ms RMS). "
            "The offset includes the delay from beat to chest movement, and the drift hides any steady error "
            "in the radar's rate."
        )
        notices.append(Notice("aligned_from_data", "alignment", words))
        offset_s = fit.offset_s - scale * reference.start_s
        return Timing(source="data", offset_s=offset_s, drift_percent=fit.drift_percent)
    words = (
        f"Cannot align the reference from the beats: {why}. The rates are scored, and the beats are not. "
        f"Pass {flag} in seconds."
    )
    notices.append(Notice("alignment_failed", "alignment", words))
    return Timing(source="failed")


def _timing(
    contact: Contact,
    checked: CheckedReference,
    offset: float | str | None,
    attempts: Attempts,
    notices: list[str],
) -> Timing:
    if isinstance(offset, float):
        return Timing(source="given", offset_s=offset)
    if contact.reference is None:
        return Timing(source="file")
    start_s = contact.reference.start_s
    if offset is None:
        notices += [] if contact.aligned else [_ASSUMED]
        return Timing(source="file" if contact.aligned else "assumed", offset_s=start_s)
    timing = fitted(checked.heart(), attempts, "--ref-offset", notices)
    return timing if timing.source == "data" else replace(timing, offset_s=start_s)


def _referenced(
    phase: PhaseSignals,
    checked: CheckedReference | None,
    belted: CheckedReference | None,
    options: Options,
    timing: Timing,
) -> PhaseSignals:
    if phase.subject is None or phase.kind == "empty":
        return phase
    if checked:
        # A file's reference is cut as asked, and not to a radar that may have stopped early.
        reference = checked.heart(
            *(options.window_s if phase.kind == "recording" else (phase.start_s, phase.end_s))
        )
        if timing.source == "failed" and not (reference and reference.vitals.heart_rate_bpm):
            reference = checked.heart()  # the part was only a guess, and must not cost the row
        phase = checked.given_to(phase, reference)
    if phase.kind not in _BREATHING or (phase.breathing and phase.breathing.source == "belt"):
        return phase
    breathing = belted.breathing(phase.start_s, phase.end_s) if belted else None
    return replace(phase, breathing=breathing or phase.breathing)


def _early_end(phases: list[PhaseSignals], in_study: bool) -> Iterator[Notice]:
    """Only the user knows whether a radar's file was cut short, or was meant to be the shorter."""
    phase = next((one for one in phases if one.kind == "recording" and one.radar and one.reference), None)
    if phase is None or (reference := phase.reference) is None:
        return
    excess_s = reference.start_s + reference.vitals.duration_s - phase.end_s
    if excess_s <= max(_USUAL_EXCESS_S, _USUAL_EXCESS_SHARE * phase.duration_s):
        return
    words = f"The radar's file ends {excess_s:.0f} s before the reference"
    good = Stretches.believed(reference.vitals).shifted(reference.start_s).without(phase.excluded)
    shared_s = good.clipped(phase.start_s, phase.end_s).duration_s
    overlap_s = phase.end_s - max(phase.start_s, reference.start_s)
    if in_study and enough(good.duration_s, overlap_s + excess_s) and not enough(shared_s, overlap_s):
        raise NoOverlapError(f"{words}, and so misses the part in which that is good.")
    yield Notice(
        "radar_ends_early", "radar", f"{words}, and that time is not scored. If so meant, pass --end."
    )


def _check_overlap(checked: CheckedReference, phases: list[PhaseSignals], in_study: bool) -> None:
    """In a study, a radar that stops just after the reference begins is still the radar's failure."""
    whole = checked.whole
    edges_s = whole.listed.times_s[[0, -1]] if whole.listed else (0, whole.track.end_s if whole.track else 0)
    first_s, last_s = map(checked.clock, edges_s)
    start_s, end_s = min(phase.start_s for phase in phases), max(phase.end_s for phase in phases)
    if min(end_s, last_s) - max(start_s, first_s) <= in_study * min(
        SHORTEST_OVERLAP_S, (end_s - start_s) / 2
    ):
        raise NoOverlapError(
            f"The reference ({first_s:.1f} to {last_s:.1f} s) does not overlap the radar "
            f"({start_s:.4g} to {end_s:.1f} s). --ref-offset is the seconds by which it started later."
        )
