"""Heart rate variability of a series of beat intervals."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads each of its parts on first use
from numpy.typing import ArrayLike

from labctl._arrays import Floats, Mask
from labctl._errors import LabctlError
from labctl.processing._checks import real_series, switch

# Edges in Hz and the shortest record in seconds, from the 1996 Task Force standard.
_BANDS = {"LF": (0.04, 0.15, 120.0), "HF": (0.15, 0.4, 60.0)}
_SHORT_TERM_S = 300.0
# Whole intervals never quite fill a record: its first and last beats lie some way inside it.
_FILLED = 0.95
_TACHOGRAM_HZ = 4.0
_SEGMENT_S = 256.0
_LONGEST_BRIDGE_S = 4.0
_MOST_BRIDGED = 0.1
_LONGEST_INTERVAL_S = 60.0


@dataclass(frozen=True, kw_only=True)
class Hrv:
    """HRV figures. A value is None when the intervals do not support it, and ``reason`` says why."""

    sdnn_ms: float | None
    rmssd_ms: float | None
    pnn50_percent: float | None
    sd1_ms: float | None
    sd2_ms: float | None
    lf_ms2: float | None
    hf_ms2: float | None
    lf_hf_ratio: float | None
    interval_count: int
    """The intervals used."""
    edited_count: int
    """The intervals left out by normal-to-normal editing."""
    duration_s: float
    """The sum of the intervals used."""
    ultra_short: bool
    """From less than the standard five minutes, so not comparable with published norms."""
    reason: str | None


def hrv(
    intervals_s: ArrayLike, *, beat_times_s: ArrayLike | None = None, normal_to_normal: bool = False
) -> Hrv:
    """HRV of consecutive beat intervals, in which NaN marks a gap. No difference is taken across a gap.

    ``beat_times_s`` (one more than the intervals) tells how long each gap is, so that the spectrum can
    bridge short ones. ``normal_to_normal`` leaves out intervals more than 20 % from the local median.
    """
    intervals, steps = _checked(intervals_s, beat_times_s)
    edit = switch("normal_to_normal", normal_to_normal)
    edited = abnormal(intervals) if edit else np.zeros(len(intervals), bool)
    ms = 1e3 * np.where(edited, np.nan, intervals)
    known = ms[np.isfinite(ms)]
    paired = np.isfinite(ms[:-1] + ms[1:])
    changes, sums = np.diff(ms)[paired], (ms[:-1] + ms[1:])[paired]
    enough = len(changes) >= 2
    powers, reasons = _band_powers(ms, steps)
    if not enough:
        reasons = ["Too few adjacent beats for HRV. Record for longer."]
    lf, hf = powers.get("LF"), powers.get("HF")
    return Hrv(
        sdnn_ms=float(known.std(ddof=1)) if len(known) >= 3 else None,
        rmssd_ms=float(np.sqrt(np.mean(changes**2))) if enough else None,
        # Rounded, so that a change of exactly 50 ms does not count by a floating-point accident.
        pnn50_percent=float(100 * np.mean(abs(changes).round(6) > 50)) if enough else None,
        sd1_ms=float(changes.std(ddof=1) / np.sqrt(2)) if enough else None,
        sd2_ms=float(sums.std(ddof=1) / np.sqrt(2)) if enough else None,
        lf_ms2=lf,
        hf_ms2=hf,
        lf_hf_ratio=lf / hf if lf is not None and hf is not None and hf > 1e-9 else None,
        interval_count=len(known),
        edited_count=int(edited.sum()),
        duration_s=float(known.sum() / 1e3),
        ultra_short=bool(known.sum() / 1e3 < _FILLED * _SHORT_TERM_S),
        reason=" ".join(reasons) or None,
    )


def _checked(intervals_s: ArrayLike, beat_times_s: ArrayLike | None) -> tuple[Floats, Floats]:
    """The intervals, and the time from each beat to the next as far as it is known."""
    intervals = real_series("intervals_s", intervals_s)
    wrong = intervals[(intervals <= 0) | (intervals > _LONGEST_INTERVAL_S)]
    if len(wrong):
        raise LabctlError(
            f"intervals_s must be seconds, above 0 and at most {_LONGEST_INTERVAL_S:g}, or NaN for a gap; "
            f"got {wrong[0]:g}. Divide milliseconds by 1000."
        )
    if beat_times_s is None or not len(intervals):
        return intervals, intervals
    steps = np.diff(real_series("beat_times_s", beat_times_s))
    if len(steps) != len(intervals) or not np.all(steps > 0):
        raise LabctlError(
            f"beat_times_s must be {len(intervals) + 1} increasing times, one more than intervals_s; "
            f"got {len(steps) + 1}{'' if np.all(steps > 0) else ', not all increasing'}."
        )
    return intervals, steps


def abnormal(intervals: Floats) -> Mask:
    known = np.isfinite(intervals)
    odd = np.zeros(len(intervals), bool)
    if known.any():
        usual = scipy.ndimage.median_filter(intervals[known], size=11, mode="mirror")
        odd[known] = abs(intervals[known] - usual) > 0.2 * usual
    return odd


def _band_powers(ms: Floats, steps_s: Floats) -> tuple[dict[str, float], list[str]]:
    """Each band's power, averaged over the stretches that are long enough for it."""
    stretches = _stretches(ms, steps_s)
    longest = max((length for length, _, _ in stretches), default=0.0)
    shortest = _FILLED * min(needed for _, _, needed in _BANDS.values())
    spectra = [
        (length, *_spectrum(times, values)) for length, times, values in stretches if length >= shortest
    ]
    powers, reasons = {}, []
    for name, (low, high, needed) in _BANDS.items():
        usable = [
            (length, np.diff(np.interp([low, high], edges, running))[0])
            for length, edges, running in spectra
            if length >= _FILLED * needed
        ]
        if usable:
            weights, values = zip(*usable, strict=True)
            powers[name] = float(np.average(values, weights=weights))
        else:
            reasons.append(
                f"No {name} power: it needs {needed:g} s of unbroken beats, "
                f"and the longest stretch is {longest:.0f} s."
            )
    return powers, reasons


def _stretches(ms: Floats, steps_s: Floats) -> list[tuple[float, Floats, Floats]]:
    """Length, end times and values of each run of intervals that has only short and rare holes."""
    known = np.isfinite(ms)
    if not known.any():
        return []
    ends = np.cumsum(np.where(np.isfinite(steps_s), steps_s, 2 * _LONGEST_BRIDGE_S))[known]
    values = ms[known]
    holes = np.diff(ends) - values[1:] / 1e3

    def split(times: Floats, parts: Floats, at: Mask) -> list[tuple[float, Floats, Floats]]:
        cuts = np.flatnonzero(at) + 1
        runs = zip(np.split(times, cuts), np.split(parts, cuts), strict=True)
        return [(float(t[-1] - t[0] + v[0] / 1e3), t, v) for t, v in runs]

    stretches = []
    for length, times, parts in split(ends, values, holes > _LONGEST_BRIDGE_S):
        if parts.sum() / 1e3 >= (1 - _MOST_BRIDGED) * length:
            stretches.append((length, times, parts))
        else:
            stretches += split(times, parts, np.diff(times) > 1.5 * parts[1:] / 1e3)
    return [stretch for stretch in stretches if len(stretch[1]) >= 4]


def _spectrum(times_s: Floats, ms: Floats) -> tuple[Floats, Floats]:
    """Frequencies, and the power below each, of the evenly resampled interval series."""
    even = scipy.interpolate.CubicSpline(times_s, ms)(np.arange(times_s[0], times_s[-1], 1 / _TACHOGRAM_HZ))
    size = min(len(even), round(_SEGMENT_S * _TACHOGRAM_HZ))
    # Overlap by at least half, and so that the last segment ends with the record.
    hops = int(np.ceil(2 * (len(even) - size) / size))
    hop = (len(even) - size) // hops if hops else size
    frequencies, density = scipy.signal.welch(
        even, _TACHOGRAM_HZ, nperseg=size, noverlap=size - hop, nfft=max(size, 1024), detrend="linear"
    )
    return frequencies + frequencies[1] / 2, np.cumsum(density) * frequencies[1]
