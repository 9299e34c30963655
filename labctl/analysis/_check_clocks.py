"""Finds poor beat scores that are the fault of the stated clocks, and not of the radar."""

from dataclasses import replace

import numpy as np

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._align_reference import align_reference, place_radar
from labctl.analysis._cut_phases import cut_phases
from labctl.analysis._cut_reference import add_references
from labctl.analysis._estimate import estimate
from labctl.analysis._find_people import find_people
from labctl.analysis._phase_signals import PhaseSignals
from labctl.analysis._result import Result
from labctl.analysis._score import score_phases
from labctl.measurement.model import Measurement
from labctl.measurement.tracks import Timing
from labctl.methods.choice import MethodChoice
from labctl.validation._beats import TOLERANCE_S

_GOOD_F1_PERCENT = 90.0
_LEAST_GAIN_PERCENT = 5.0
_ABSORBED_S = 0.4  # a smaller error in the offset passes for the delay from beat to chest


def check_clocks(
    measurement: Measurement, phases: list[PhaseSignals], results: list[Result], choice: MethodChoice
) -> Measurement:
    """With a notice, if a fitted clock scores far better. ``phases`` have no references yet."""
    stated = _f1_percent(results)
    if not stated or max(stated.values()) >= _GOOD_F1_PERCENT:
        return measurement
    of_reference = measurement.file_reference is not None
    trial = _with_fitted_reference(measurement, phases) if of_reference else _with_fitted_radar(measurement)
    if trial is None:
        return measurement
    try:
        if not of_reference:  # on another clock, the cues cut other stretches of the radar
            phases = estimate(find_people(cut_phases(trial), trial), trial, choice)
        referenced = add_references(phases, trial, choice.normal_to_normal)
    except LabctlError:  # on the fitted clock, the reference misses what is scored
        return measurement
    fitted = _f1_percent(score_phases(referenced, trial, choice))
    method = max(stated, key=lambda name: fitted.get(name, 0) - stated[name])
    if fitted.get(method, 0) - stated[method] < _LEAST_GAIN_PERCENT:
        return measurement
    fit = trial.file_reference.timing if trial.file_reference else trial.radar_timing
    flag = "--ref-offset" if of_reference else "--radar-offset"
    words = (
        f"The clocks are at fault, so the beat scores understate the radar. With the reference starting at "
        f"{fit.offset_s:z.2f} s and drifting by {1e6 * (fit.clock.scale - 1):+z.0f} ppm, the F1 of "
        f"{method} is {fitted[method]:.0f} %, not {stated[method]:.0f} %. Pass {flag} auto"
    )
    words += "." if measurement.options.ref_drift_ppm is None else ", and leave out --ref-drift."
    return measurement.noting(Notice("clocks_at_fault", "alignment", words))


def _with_fitted_reference(measurement: Measurement, phases: list[PhaseSignals]) -> Measurement | None:
    """None unless a fit finds another clock than the stated one."""
    reference = measurement.file_reference
    assert reference
    same_file = reference.timing.source == "file" and reference.path == measurement.path
    if same_file or reference.timing.source in ("data", "failed"):
        return None
    unknown = replace(reference, timing=replace(reference.timing, drift_percent=None))
    trial = replace(measurement, options=replace(measurement.options, ref_offset_s="auto"))
    trial = align_reference(replace(trial, file_reference=unknown), phases)
    assert trial.file_reference
    return trial if _differ(reference.timing, trial.file_reference.timing, reference.extent_s) else None


def _with_fitted_radar(measurement: Measurement) -> Measurement | None:
    """Likewise, for a radar's file that --radar-offset placed in a session."""
    radar, stated = measurement.placed_radar, measurement.radar_timing
    if radar is None or stated.source != "given":
        return None
    trial = place_radar(replace(measurement, radar_timing=Timing(source="assumed", offset_s=stated.offset_s)))
    extent_s = (radar.start_s, radar.start_s + radar.duration_s)
    return trial if _differ(stated, trial.radar_timing, extent_s) else None


def _differ(stated: Timing, fitted: Timing, extent_s: tuple[float, float]) -> bool:
    """Whether a clock was found, and lies further off than the matching of beats forgives."""
    if fitted.source != "data":
        return False
    errors_s = fitted.clock(np.array(extent_s)) - stated.clock(np.array(extent_s))
    return bool(np.ptp(errors_s) > TOLERANCE_S or abs(errors_s).max() > _ABSORBED_S)


def _f1_percent(results: list[Result]) -> dict[str, float]:
    """Over all phases, for each method that gave beats."""
    scores = {}
    for method in dict.fromkeys(result.method for result in results if len(result.radar.beat_times_s)):
        own = [result.agreement for result in results if result.method == method]
        beats = sum(one.reference_beats + one.radar_beats for one in own)
        scores[method] = 200 * sum(one.matched_beats for one in own) / max(beats, 1)
    return scores
