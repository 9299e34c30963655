"""The warning for a single-channel radar that sits at a null point."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light
from scipy.signal import find_peaks, periodogram

from labctl._arrays import Floats
from labctl._notice import Notice
from labctl.processing import steps
from labctl.processing._checks import carrier, positive, real_series

RATE_HZ = 20.0
SHORTEST_S, LONGEST_S = 9.5, 60.0


def null_point_warning(
    signal: ArrayLike, rate_hz: float, carrier_hz: float | None = None, *, distance_m: float | None = None
) -> str | None:
    """Advice, if the breathing in one channel looks folded over as it is at a null point; else None.

    It needs 10 s of breathing, and looks at the last minute at most.
    """
    rate_hz, carrier_hz = positive("rate_hz", rate_hz), carrier(carrier_hz)
    distance_m = None if distance_m is None else positive("distance_m", distance_m)
    samples = real_series("signal", signal)[-int(LONGEST_S * rate_hz) - 1 :]
    finite = np.isfinite(samples)
    if rate_hz < 8 or finite.sum() < max(SHORTEST_S * rate_hz, 0.95 * len(samples)):
        return None
    samples = samples[finite].astype(float)
    if samples.min() == samples.max():
        return None
    slow = steps.resample(samples / abs(samples).max(), rate_hz, RATE_HZ)
    return _advice(carrier_hz, distance_m) if _is_folded(slow.samples, slow.rate_hz) else None


def _is_folded(samples: Floats, rate_hz: float) -> bool:
    frequencies, power = periodogram(samples, rate_hz, "hann", nfft=8192, detrend="linear")
    resolution_hz = rate_hz / len(samples)

    def near(frequency_hz: float) -> float:
        return float(
            power[abs(frequencies - frequency_hz) <= max(0.08 * frequency_hz, resolution_hz / 2)].max()
        )

    band = (frequencies >= 0.1) & (frequencies <= 3)
    strongest_hz = float(frequencies[band][np.argmax(power[band])])
    if not 0.15 <= strongest_hz <= 0.8 or near(strongest_hz) < 300 * np.median(power[band]):
        return False
    # Near a null, the breathing's second harmonic rivals its fundamental.
    if 0.5 * near(strongest_hz) < near(2 * strongest_hz) > 8 * near(1.5 * strongest_hz):
        return True
    if 0.02 * near(strongest_hz) < near(strongest_hz / 2) > 8 * near(0.75 * strongest_hz):
        return True
    if strongest_hz < 0.3:
        return False
    return _alternates(samples, rate_hz) or _heartbeat_fades(samples, rate_hz, strongest_hz)


def _alternates(samples: Floats, rate_hz: float) -> bool:
    """A fold turns the signal back at one level, between swings that are deep and shallow by turns."""
    slow = steps.butterworth((0, 1.2), rate_hz, order=4, two_way=True).apply(samples)
    size = np.ptp(slow)
    crests, troughs = (slow[find_peaks(side * slow, prominence=0.08 * size)[0]] for side in (1, -1))
    for folds, swings in ((crests, troughs), (troughs, crests)):
        changes = np.diff(swings)
        if len(folds) >= 3 and len(changes) >= 2 and np.ptp(folds) < 0.05 * size:
            return bool(np.all(changes[1:] * changes[:-1] < 0) and np.median(abs(changes)) > 0.2 * size)
    return False


def _heartbeat_fades(samples: Floats, rate_hz: float, doubled_hz: float) -> bool:
    """On the null itself no fundamental is left, but the heartbeat fades whenever the chest crosses it."""
    transition_hz = (1.15 * doubled_hz, 1.15 * doubled_hz + 0.3)
    heart = steps.kaiser_highpass(transition_hz, rate_hz, stop_db=50).apply(samples)
    inner = slice(round(2 * rate_hz), -round(2 * rate_hz))
    heart, level = heart[inner], (samples - heart)[inner]
    low, high = np.quantile(level, [0.2, 0.8])
    quiet, loud = sorted(float(np.mean(heart[side] ** 2)) for side in (level <= low, level >= high))
    return quiet < 0.12 * loud


def _advice(carrier_hz: float | None, distance_m: float | None) -> str:
    # A quarter turn of the round-trip phase, 4 pi d f / c, leads from a null to an optimum.
    move = (
        "an eighth of a wavelength" if carrier_hz is None else f"{125 * speed_of_light / carrier_hz:.3g} mm"
    )
    shift = f"{speed_of_light / 8e6 / (distance_m or 1):.3g} MHz"
    if distance_m is None:
        shift += " divided by the distance in metres"
    return Notice(
        "null_point",
        "radar",
        "Possible null point: the breathing looks doubled, so both rates may be wrong. "
        f"Move the antenna {move} nearer or further, or shift the carrier by {shift}.",
    )
