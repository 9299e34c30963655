"""Which carrier sees the heart best, and the way out of a null. See docs/guides/range.md."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light
from scipy.signal import butter, sosfiltfilt

from labctl._arrays import Floats, Mask, Samples
from labctl._errors import LabctlError
from labctl._notice import Notice, as_notice
from labctl.processing._channels import filled, jitter, thinned
from labctl.processing._checks import carrier, frames_of, frequencies, positive
from labctl.processing._estimate import estimate_person
from labctl.processing._range_profiles import range_profiles
from labctl.processing._vitals import Trace, Vitals

HEART_BAND_HZ = (0.7, 8.0)
WORKING_HZ = 25.0
LONGEST_S = 90.0  # a subject who sits longer shifts, and the echo with them
FEWEST_BEATS = 5
DEGREES = (1, 2, 4, 8, 14)
GOOD_DB = 1.0
LEAST_REACH_M = 2.0  # coarser steps fold the range over
FLOOR_DB = -30.0

_NO_BEATS = Notice(
    "no_beats",
    "heart_rate",
    "The heartbeat is too faint to time single beats. Move closer, or record a breath-hold.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class CarrierScan:
    """The heart's strength at each carrier. Without a heartbeat there are no figures, but a ``reason``."""

    frequencies_hz: Floats = field(repr=False)
    heart_db: Floats | None = field(default=None, repr=False)
    """The heartbeat's power over the noise from 0.7 to 8 Hz, for a receiver that follows the phase."""
    line_db: Floats | None = field(default=None, repr=False)
    """What is left of it in the spectrum of the raw signal, where deep breathing smears it."""
    best_hz: float | None = None
    good_hz: tuple[float, float] | None = None
    """The ends of the unbroken run of carriers around the best that all come within 1 dB of it."""
    best_line_hz: float | None = None
    heart_rate_bpm: float | None = None
    range_m: float | None = None
    reason: str | None = None


def scan_carriers(
    frames: ArrayLike,
    rate_hz: float,
    frequencies_hz: ArrayLike,
    *,
    person: int | None = None,
    range_m: float | None = None,
) -> CarrierScan:
    """From frames x frequencies, S21 or one mixer's output, of which the first 90 s are used.

    The beats are found in all frequencies together, so a carrier too weak to show them alone is rated too.
    ``person`` (1 is the nearest) or ``range_m`` chooses among several; the default is the clearest.
    """
    rate_hz = positive("rate_hz", rate_hz)
    stepped = frames_of("frames", frames)[: int(LONGEST_S * rate_hz) + 1]
    frequencies_hz = frequencies(frequencies_hz, stepped.shape[1])
    ranged = np.iscomplexobj(stepped) and np.ptp(frequencies_hz) > 0
    channels, ranges_m = range_profiles(stepped, frequencies_hz) if ranged else (stepped, None)
    vitals = estimate_person(channels, rate_hz, ranges_m=ranges_m, person=person, range_m=range_m)
    if vitals.heart_rate_bpm is None:
        return CarrierScan(frequencies_hz=frequencies_hz, reason=as_notice(vitals.reasons[0]))
    if vitals.motion is None or len(vitals.beat_times_s) < FEWEST_BEATS:
        return CarrierScan(frequencies_hz=frequencies_hz, reason=_NO_BEATS)
    heart, line = _strengths(stepped, rate_hz, vitals, vitals.motion)
    heart_db, line_db = (10 * np.log10(np.maximum(ratio, 10 ** (FLOOR_DB / 10))) for ratio in (heart, line))
    return CarrierScan(
        frequencies_hz=frequencies_hz,
        heart_db=heart_db,
        line_db=line_db,
        best_hz=float(frequencies_hz[np.argmax(heart)]),
        good_hz=_around_best(frequencies_hz, heart_db),
        best_line_hz=float(frequencies_hz[np.argmax(line)]),
        heart_rate_bpm=vitals.heart_rate_bpm,
        range_m=vitals.range_m if ranges_m is not None and ranges_m[-1] > LEAST_REACH_M else None,
    )


def _around_best(frequencies_hz: Floats, strength_db: Floats) -> tuple[float, float]:
    """It stops at the first weaker carrier, since one mixer has nulls between its good ones."""
    best_hz = frequencies_hz[np.argmax(strength_db)]
    weak_hz = frequencies_hz[strength_db < strength_db.max() - GOOD_DB]
    below_hz = weak_hz[weak_hz < best_hz].max(initial=-np.inf)
    above_hz = weak_hz[weak_hz > best_hz].min(initial=np.inf)
    good_hz = frequencies_hz[(frequencies_hz > below_hz) & (frequencies_hz < above_hz)]
    return float(good_hz.min()), float(good_hz.max())


def _strengths(stepped: Samples, rate_hz: float, vitals: Vitals, motion: Trace) -> tuple[Floats, Floats]:
    """Each carrier is fitted as F(breath) + G(breath) x heartbeat. The heart's strength is that of G."""
    frames, slow_hz = thinned(stepped, rate_hz, WORKING_HZ)
    times_s = (np.arange(len(frames)) + 0.5) / slow_hz - 0.5 / rate_hz
    low_hz, high_hz = HEART_BAND_HZ[0], min(HEART_BAND_HZ[1], 0.45 * slow_hz)
    banded = partial(sosfiltfilt, butter(3, [low_hz, high_hz], "band", fs=slow_hz, output="sos"), axis=0)
    chest = filled(np.interp(times_s, motion.times_s, motion.samples)[:, None])[:, 0]
    beat, timed = _usual_beats(banded(chest), times_s, vitals)
    known = np.isfinite(frames).any(axis=1)
    timed &= known
    breath = chest - beat
    breath = 2 * (breath - breath.min()) / np.ptp(breath) - 1
    frames = filled(frames)
    frames /= abs(frames).max()
    signals, count = banded(frames)[timed], 2 * (high_hz - low_hz) * timed.sum() / slow_hz
    fits = []
    for degree in (degree for degree in DEGREES if degree == 1 or 10 * degree < count):
        shapes = legvander(breath, degree)
        design = banded(np.hstack([shapes[:, 1:], shapes[:, :-1] * beat[:, None] / beat.std()]))[timed]
        weights = np.linalg.lstsq(design, signals)[0]
        misfit = np.mean(abs(signals - design @ weights) ** 2, axis=0) + 1e-30
        heart = np.mean(abs(design[:, degree:] @ weights[degree:]) ** 2, axis=0)
        line = abs(shapes[timed, :-1].mean(axis=0) @ weights[degree:]) ** 2 * np.mean(design[:, degree] ** 2)
        chance = misfit / count
        fits.append((count * np.mean(np.log(misfit)) + 4 * degree, heart - degree * chance, line - chance))
    _, heart, line = min(fits, key=lambda fit: fit[0])
    noise = jitter(frames[known]) * 2 * (high_hz - low_hz) / slow_hz + 1e-30
    return heart / noise, line / noise


def _usual_beats(chest: Floats, times_s: Floats, vitals: Vitals) -> tuple[Floats, Mask]:
    """The mean heartbeat, repeated at every beat, and where beats are known. Breathing averages out of it."""
    beats_s, period_s = vitals.beat_times_s, 60 / (vitals.heart_rate_bpm or 60)
    lags_s = np.linspace(-0.35, 0.65, 64) * period_s
    usual = np.interp(beats_s[:, None] + lags_s, times_s, chest).mean(axis=0)
    since_s = times_s - beats_s[np.maximum(np.searchsorted(beats_s, times_s - lags_s[0]) - 1, 0)]
    return np.interp(since_s, lags_s, usual), (since_s >= lags_s[0]) & (since_s < period_s)


@dataclass(frozen=True, kw_only=True)
class NullEscape:
    """Either of two ways from a null to an optimum. Each works up or down."""

    shift_hz: float
    """The change of the carrier; with two sidebands, of their distance from the carrier."""
    move_m: float
    """The move of the antenna. Nulls lie twice as far apart."""
    sensitivity: float | None = None
    """With two sidebands: the share of the full signal that they give at this distance, 0 at a null."""
    best_sideband_hz: float | None = None
    """With two sidebands: the nearest distance from the carrier at which they give all of it."""


def leave_null(distance_m: float, carrier_hz: float, *, sideband_hz: float | None = None) -> NullEscape:
    """For one mixer, or for a radar that sends two sidebands ``sideband_hz`` either side of the carrier.

    ``distance_m`` is half of the whole path, so add half of the cables' electrical length.
    """
    distance_m = positive("distance_m", distance_m)
    carrier_hz = carrier(positive("carrier_hz", carrier_hz)) or carrier_hz
    # A quarter turn of the round-trip phase, 4 pi d f / c, leads from a null to an optimum.
    shift_hz = speed_of_light / (8 * distance_m)
    if shift_hz >= carrier_hz:
        raise LabctlError(
            f"distance_m must be in metres, and over an eighth of a wavelength; got {distance_m:g}."
        )
    if sideband_hz is None:
        return NullEscape(shift_hz=shift_hz, move_m=speed_of_light / (8 * carrier_hz))
    sideband_hz = positive("sideband_hz", sideband_hz)
    if not 1e3 <= sideband_hz < carrier_hz:
        raise LabctlError(
            f"sideband_hz must be in Hz and below the carrier, such as 500e6; got {sideband_hz:g}."
        )
    half_turns = sideband_hz / (2 * shift_hz)
    return NullEscape(
        shift_hz=shift_hz,
        move_m=speed_of_light / (8 * sideband_hz),
        sensitivity=float(abs(np.cos(np.pi * half_turns))),
        best_sideband_hz=max(1, round(half_turns)) * 2 * shift_hz,
    )
