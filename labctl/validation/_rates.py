"""The papers' measures of a heart rate's error."""

import math

import numpy as np
from numpy.typing import ArrayLike

from labctl._errors import LabctlError
from labctl.processing._checks import positive, real_series
from labctl.validation._scoring import ROUNDING_BPM, USUAL

SUCCESS_PERCENT = 2.0
SETTLING_S = 3.0


def relative_error_percent(radar_bpm: float, reference_bpm: float) -> float:
    """100 |radar - reference| / reference, as in El-Samad et al. (2015)."""
    reference_bpm = positive("reference_bpm", reference_bpm)
    return 100 * abs(positive("radar_bpm", radar_bpm) - reference_bpm) / reference_bpm


def within_tolerance(radar_bpm: float, reference_bpm: float) -> bool:
    """Whether the error is at most 10 % of the reference or 5 bpm, whichever is greater."""
    return USUAL.passes(positive("radar_bpm", radar_bpm), positive("reference_bpm", reference_bpm))


def success_ratio_percent(times_s: ArrayLike, radar_bpm: ArrayLike, reference_bpm: ArrayLike) -> float | None:
    """The share of evenly spaced times, from 3 s on, at which the radar is within 2 % (Lohman et al. 2002).

    A NaN from the radar is a failure. A NaN from the reference is not scored; None if nothing is.
    """
    times, radar = real_series("times_s", times_s), real_series("radar_bpm", radar_bpm)
    reference = real_series("reference_bpm", reference_bpm)
    if not len(times) == len(radar) == len(reference):
        raise LabctlError(
            "times_s, radar_bpm and reference_bpm must be equally long; "
            f"got {len(times)}, {len(radar)} and {len(reference)}."
        )
    scored = (times >= SETTLING_S) & np.isfinite(reference)
    close = abs(radar - reference) <= reference * SUCCESS_PERCENT / 100 + ROUNDING_BPM
    return float(100 * close[scored].mean()) if scored.any() else None


def percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole and math.isfinite(whole) else None
