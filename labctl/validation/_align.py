"""Offset and clock drift between two recordings of one heart, from the pattern of its beats."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl.processing._checks import instance
from labctl.processing._vitals import Vitals
from labctl.validation._beats import TOLERANCE_S, interval_pairs, match, nearest
from labctl.validation._stretches import Stretches

MOST_DRIFT = 0.03
FEWEST_BEATS = 15
_AMPLE_BEATS = 60
_WINDOW_BEATS = 24
_WINDOWS = 6
_GUESSES_PER_WINDOW = 10
_FINEST_S = 0.002
# Set on simulated hearts, so that recordings of different hearts are refused; see the tests.
_LEAST_MATCHED = 0.7
_LEAST_CORRELATION = 0.7
_LEAST_LEAD_PER_BEAT = 0.45
_LEAST_LEAD = 16.0
_DELAYS_APART_S = 0.6  # two methods may time points of one beat that lie this far apart


class NoAlignmentError(LabctlError):
    def __init__(self, why: str) -> None:
        super().__init__(why)
        self.why = why

    def __str__(self) -> str:
        return f"Cannot align the reference from the beats: {self.why}. Pass --ref-offset in seconds."


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """A time t of the reference is ``offset_s + (1 + drift_percent / 100) * t`` on the radar's clock.

    The offset includes the delay from the reference's beat to the chest's, which beats cannot tell apart.
    """

    offset_s: float
    drift_percent: float
    matched_beats: int
    residual_ms: float


@dataclass(frozen=True)
class _Fit:
    offset_s: float
    scale: float
    shared: int
    matched: int
    residual_s: float
    correlation: float
    evidence: float
    """Log-likelihood per shared beat, against beats that fall at random."""
    middle_s: float


def align(radar: Vitals, reference: Vitals) -> Alignment:
    """Fit the reference's start and clock to the radar's beats. An ambiguous fit raises LabctlError."""
    for name, vitals in (("radar", radar), ("reference", reference)):
        if (count := len(instance(name, vitals, Vitals).beat_times_s)) < FEWEST_BEATS:
            raise NoAlignmentError(f"the {name} has {count} trusted beats, and {FEWEST_BEATS} are needed")
    radar_s, reference_s = radar.beat_times_s, reference.beat_times_s
    believed = Stretches.believed(reference)
    needed = max(FEWEST_BEATS, min(len(radar_s) // 2, len(reference_s) // 2, _AMPLE_BEATS))
    lines = [_grow(radar_s, reference_s, *guess) for guess in _guesses(radar_s, reference_s)]
    fits = [_judge(radar, reference, believed, *line) for line in lines]
    fits = [fit for fit in fits if fit.shared >= needed and abs(fit.scale - 1) <= MOST_DRIFT]
    best = max(fits, key=lambda fit: fit.evidence, default=None)
    if best is None or best.matched < max(FEWEST_BEATS, _LEAST_MATCHED * best.shared):
        raise NoAlignmentError(
            "no offset makes the beats match. Check that the files belong together, and their rates"
        )
    # A chance likeness is easier to find in a part of a short record, so such a fit must lead by more.
    share = min(1.0, best.shared / min(len(radar_s), len(reference_s), 2 * _AMPLE_BEATS))
    least = max(_LEAST_LEAD_PER_BEAT / share**2, _LEAST_LEAD / best.shared)
    for rival in sorted(fits, key=lambda fit: -fit.evidence):
        if _differ(best, rival) and best.evidence - rival.evidence < least:
            raise NoAlignmentError(
                f"the fit is ambiguous, as {best.offset_s:.2f} s and {rival.offset_s:.2f} s "
                "match about equally well"
            )
    if best.correlation < _LEAST_CORRELATION:
        raise NoAlignmentError("the fit is ambiguous, as the two interval series do not vary together")
    return Alignment(
        offset_s=best.offset_s,
        drift_percent=100 * (best.scale - 1),
        matched_beats=best.matched,
        residual_ms=1e3 * best.residual_s,
    )


def align_all(radars: Iterable[Vitals], reference: Vitals) -> Alignment:
    """One clock for several methods' beats. Each that fits has the same say, whatever their order."""
    fits, refusals = [], []
    for radar in radars:
        try:
            fits.append(align(radar, reference))
        except NoAlignmentError as refusal:
            refusals.append((len(radar.beat_times_s), refusal))
    if not fits:
        raise max(refusals, key=lambda one: one[0])[1]
    middle_s = reference.duration_s / 2
    at_s = np.array([fit.offset_s + (1 + fit.drift_percent / 100) * middle_s for fit in fits])
    agree = abs(at_s[:, None] - at_s) <= _DELAYS_APART_S
    matched = np.array([fit.matched_beats for fit in fits])
    group = agree[max(range(len(fits)), key=lambda n: (matched[agree[n]].sum(), -fits[n].residual_ms))]
    drift_percent, residual_ms = np.median(
        np.array([(fit.drift_percent, fit.residual_ms) for fit in fits])[group], axis=0
    )
    return Alignment(
        offset_s=float(np.median(at_s[group]) - (1 + drift_percent / 100) * middle_s),
        drift_percent=float(drift_percent),
        matched_beats=int(matched[group].max()),
        residual_ms=float(residual_ms),
    )


def _differ(fit: _Fit, other: _Fit) -> bool:
    """Whether they pair different beats."""
    at_s = (fit.middle_s - fit.offset_s) / fit.scale
    return abs(other.offset_s + other.scale * at_s - fit.middle_s) > 2 * TOLERANCE_S


def _guesses(radar_s: Floats, reference_s: Floats) -> list[tuple[float, float, float, float]]:
    """Slide short runs of radar beats along the reference: (radar time, reference time, scale, reach)."""
    size = min(_WINDOW_BEATS, len(radar_s), len(reference_s))
    count = min(_WINDOWS, 1 + 2 * (len(radar_s) - size) // size + (len(radar_s) > size))
    # A short reference may lie anywhere in a long radar record, so then it is the one that slides.
    if len(radar_s) > 2 * len(reference_s):
        swapped = _guesses(reference_s, radar_s)
        return [(ours, theirs, 1 / scale, reach) for theirs, ours, scale, reach in swapped]
    scales = 1 + np.linspace(-MOST_DRIFT, MOST_DRIFT, 13)
    guesses = []
    for first in np.linspace(0, len(radar_s) - size, count).astype(int):
        centre_s = radar_s[first + size // 2]
        window = radar_s[first : first + size] - centre_s
        costs = np.array([_misfit(window / scale, reference_s) for scale in scales])
        for beat in np.argsort(costs.min(axis=0))[:_GUESSES_PER_WINDOW]:
            scale = scales[costs[:, beat].argmin()]
            guesses.append((centre_s, reference_s[beat], scale, abs(window).max()))
    return guesses


def _misfit(window_s: Floats, reference_s: Floats) -> Floats:
    """How far the window's beats are from the reference's, when centred on each reference beat."""
    times = window_s[:, None] + reference_s
    apart = times - reference_s[nearest(times, reference_s)]
    apart -= apart.clip(-TOLERANCE_S, TOLERANCE_S).mean(axis=0)
    return np.asarray(np.minimum(abs(apart), TOLERANCE_S).mean(axis=0))


def _grow(
    radar_s: Floats, reference_s: Floats, ours_s: float, theirs_s: float, scale: float, reach_s: float
) -> tuple[float, float]:
    """Refit over ever more of the record, so that drift never carries a beat past its partner."""
    offset_s = ours_s - scale * theirs_s
    whole_s = abs(radar_s[[0, -1]] - ours_s).max()
    doublings = max(0, int(np.ceil(np.log2(whole_s / reach_s))))
    for reach in reach_s * 2.0 ** np.array([0, *range(doublings + 1), doublings]):
        near = radar_s[abs(radar_s - ours_s) <= reach]
        mapped = (near - offset_s) / scale
        partners = reference_s[nearest(mapped, reference_s)]
        close = abs(partners - mapped) <= TOLERANCE_S
        if len(np.unique(partners[close])) < 4:
            break
        scale, offset_s = np.polyfit(partners[close], near[close], 1)
    return float(offset_s), float(scale)


def _judge(radar: Vitals, reference: Vitals, believed: Stretches, offset_s: float, scale: float) -> _Fit:
    mapped = (radar.beat_times_s - offset_s) / scale
    reference_s = reference.beat_times_s
    inside = believed.clipped(reference_s[0], reference_s[-1]).hold(mapped, TOLERANCE_S)
    apart = mapped[inside] - reference_s[nearest(mapped[inside], reference_s)]
    close = apart[abs(apart) <= TOLERANCE_S]
    if len(close) < 4:
        return _Fit(offset_s, scale, 0, 0, 0, 0, 0, 0)
    # Laplace errors of the best-fitting width, mixed with a tenth of stray beats.
    widths = np.geomspace(_FINEST_S, TOLERANCE_S, 24)[:, None]
    density = np.exp(-abs(apart) / widths) / (2 * widths) * np.median(np.diff(reference_s))
    pairs = interval_pairs(match(reference_s, mapped), reference.intervals_s, radar.intervals_s)
    varied = len(pairs) >= 4 and pairs.std(axis=0).min() > 1e-6
    return _Fit(
        offset_s=offset_s,
        scale=scale,
        shared=len(apart),
        matched=len(close),
        residual_s=float(np.sqrt(np.mean(close**2))),
        correlation=float(np.min(np.corrcoef(pairs.T))) if varied else 0.0,
        evidence=float(np.log(0.9 * density + 0.1).mean(axis=1).max()),
        middle_s=float(np.median(radar.beat_times_s[inside])),
    )
