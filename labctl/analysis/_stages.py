"""The whole analysis, as a straight line of stages."""

from dataclasses import replace
from pathlib import Path

from labctl.analysis._align_reference import align_reference, place_radar, with_known_drift
from labctl.analysis._check_clocks import check_clocks
from labctl.analysis._cut_phases import NoOverlapError, cut_phases
from labctl.analysis._cut_reference import add_references
from labctl.analysis._estimate import estimate
from labctl.analysis._find_people import find_people
from labctl.analysis._holds import judge_holds
from labctl.analysis._notices import all_notices
from labctl.analysis._result import Analysis
from labctl.analysis._score import score_phases
from labctl.measurement.inputs import unreadable
from labctl.measurement.model import Measurement
from labctl.methods.choice import MethodChoice
from labctl.review.stored import correct


def run_analysis(measurement: Measurement, choice: MethodChoice) -> Analysis:
    """From a loaded Measurement to its scored results."""
    measurement = correct(measurement)
    measurement = place_radar(with_known_drift(measurement))
    phases = cut_phases(measurement)
    phases = find_people(phases, measurement)
    measurement = align_reference(measurement, phases)
    estimated = estimate(phases, measurement, choice)
    phases = add_references(estimated, measurement, choice.normal_to_normal)
    phases = judge_holds(phases, measurement)
    results = score_phases(phases, measurement, choice)
    measurement = check_clocks(measurement, estimated, results, choice)
    return Analysis(
        results=tuple(results),
        notices=all_notices(measurement.noting(*choice.notices), phases, results),
        _measurement=measurement,
        _phases=tuple(phases),
        _choice=choice,
    )


def run_in_study(measurement: Measurement, choice: MethodChoice) -> Analysis:
    """A radar's file that misses the time to be scored counts against the radar."""
    try:
        return run_analysis(measurement, choice)
    except NoOverlapError as error:
        if measurement.options.radar_file or not (measurement.file_radar and measurement.file_reference):
            raise
        why = unreadable("radar_unreadable", error, Path(measurement.name))
        return run_analysis(replace(measurement, file_radar=None, no_radar=why), choice)


def on_one_clock(measurement: Measurement) -> Measurement:
    """Corrected and aligned as ``run_analysis`` would have it. No method runs."""
    measurement = place_radar(with_known_drift(correct(measurement)))
    if measurement.options.ref_offset_s != "auto":
        return measurement
    phases = find_people(cut_phases(measurement), measurement)
    return align_reference(measurement, phases)
