"""What each method makes of each phase."""

from dataclasses import replace

from labctl._errors import LabctlError, RunError
from labctl._names import subject_key
from labctl._notice import Notice
from labctl.analysis._phase_signals import PhaseSignals
from labctl.measurement.listed import listed_vitals
from labctl.measurement.model import Measurement
from labctl.methods.choice import MethodChoice
from labctl.methods.model import Model
from labctl.processing._own_method import as_vitals, failure
from labctl.processing._vitals import Vitals, normal_beats_only


def estimate(
    phases: list[PhaseSignals], measurement: Measurement, choice: MethodChoice
) -> list[PhaseSignals]:
    """A result that was computed elsewhere counts as one more method."""
    if taken := [name for name in measurement.computed if name in choice.methods]:
        raise LabctlError(f"A method is called {taken[0]} already. Give the computed result another name.")
    return [replace(phase, estimates=_estimates(phase, measurement, choice)) for phase in phases]


def estimate_of(name: str, phase: PhaseSignals, measurement: Measurement, choice: MethodChoice) -> Vitals:
    """In a study, an input that does not suit a method is its refusal. A failure of labctl's own is not."""
    if name in phase.estimates:
        return phase.estimates[name]
    if (track := phase.radar) is None:
        return failure(name, phase.duration_s, phase.no_radar or measurement.no_radar)
    if isinstance(phase.target, Notice):
        return failure(name, phase.duration_s, phase.target)
    signal = track.samples if phase.target is None else phase.target
    try:
        return choice.estimate(
            name, signal, track.rate_hz, track.carrier_hz, phantom=measurement.options.phantom
        )
    except LabctlError as error:
        if isinstance(error, RunError) or not measurement.in_study:
            raise
        return failure(name, phase.duration_s, Notice("method_raised", "heart_rate", str(error)))


def _estimates(phase: PhaseSignals, measurement: Measurement, choice: MethodChoice) -> dict[str, Vitals]:
    computed = list(measurement.computed) if phase.subject is not None else []
    methods = choice.methods if phase.has_radar or not computed else []
    found = {name: estimate_of(name, phase, measurement, choice) for name in methods}
    for name in found.keys() & choice.files.keys():
        if seen := _seen_in_training(name, measurement, choice.files[name].model):
            found[name] = replace(found[name], notices=(*found[name].notices, seen))
    for name in computed:
        found[name] = _computed(name, phase, measurement, choice.normal_to_normal)
    return found


def _seen_in_training(name: str, measurement: Measurement, model: Model | None) -> Notice | None:
    if model is None:
        return None
    subject = measurement.subject or measurement.stored.labels.get("subject", "")
    if measurement.radar_checksum in model.recordings:
        what = "this very recording"
    elif subject_key(subject) in model.subjects:
        what = f"a subject with the code {subject}"
    else:
        return None
    words = f"The model of {name} was trained on {what}, so its scores here are no evidence of its accuracy."
    return Notice("seen_in_training", "method", words)


def _computed(name: str, phase: PhaseSignals, measurement: Measurement, normal_to_normal: bool) -> Vitals:
    result = measurement.computed[name]
    if isinstance(result, Notice):
        return failure(name, phase.end_s - phase.start_s, result)
    if isinstance(result, float):
        return replace(as_vitals(result, phase.end_s - phase.start_s), method=name)
    moved = replace(result, times_s=measurement.radar_timing.clock.inverse(result.times_s))
    vitals = listed_vitals(moved, phase.start_s, phase.end_s, name)
    return normal_beats_only(vitals) if normal_to_normal else vitals
