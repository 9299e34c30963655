"""Agreement between two methods over many paired measurements, with 95 % confidence intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, fdtri, ndtri, stdtrit

from labctl._arrays import Floats, Ints
from labctl._errors import LabctlError
from labctl.processing._checks import real_series

FEWEST_PAIRS = 3
_UPPER = 0.975
_LIMIT_SD = 1.96
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % confidence interval. NaN where the data do not define one."""

    value: float
    low: float = math.nan
    high: float = math.nan


@dataclass(frozen=True, kw_only=True)
class BlandAltman:
    """Bias and 95 % limits of agreement of radar - reference."""

    bias: Estimate
    lower_limit: Estimate
    upper_limit: Estimate
    sd: float
    pairs: int
    subjects: int


def bland_altman(radar: ArrayLike, reference: ArrayLike, subjects: ArrayLike | None = None) -> BlandAltman:
    """Limits for a true value that varies between a subject's measurements (Bland and Altman 2007).

    Without ``subjects``, or with only one, the pairs count as independent. The limits' intervals are by
    variance recovery (MOVER). Two subjects give no intervals.
    """
    ours, theirs, who = _pairs(radar, reference, subjects)
    differences, total = ours - theirs, len(ours)
    units = who if who.max() else np.arange(total)
    counts = np.bincount(units)
    means = np.bincount(units, differences) / counts
    bias, n = float(differences.mean()), len(counts)
    between = np.sum(counts * (means - bias) ** 2) / (n - 1)
    within = np.sum((differences - means[units]) ** 2) / max(total - n, 1)
    size = (total**2 - np.sum(counts**2)) / ((n - 1) * total)
    parts = np.array([between / size, (1 - 1 / size) * within])
    freedom = np.array([n - 1, max(total - n, 1)])
    variance, sd = parts.sum(), math.sqrt(parts.sum())
    sd_low = math.sqrt(variance - math.hypot(*parts * (1 - freedom / chdtri(freedom, 1 - _UPPER))))
    sd_high = math.sqrt(variance + math.hypot(*parts * (freedom / chdtri(freedom, _UPPER) - 1)))
    bias_variance = max(between - within, 0) / size * np.sum(counts**2) / total**2 + within / total
    margin = float(stdtrit(n - 1, _UPPER) * math.sqrt(bias_variance))
    if n < FEWEST_PAIRS:
        margin = math.nan
    inward = math.hypot(margin, _LIMIT_SD * (sd - sd_low))
    outward = math.hypot(margin, _LIMIT_SD * (sd_high - sd))
    lower, upper = bias - _LIMIT_SD * sd, bias + _LIMIT_SD * sd
    return BlandAltman(
        bias=Estimate(bias, bias - margin, bias + margin),
        lower_limit=Estimate(lower, lower - outward, lower + inward),
        upper_limit=Estimate(upper, upper - inward, upper + outward),
        sd=sd,
        pairs=total,
        subjects=total if subjects is None else int(who.max()) + 1,
    )


def proportional_bias(radar: Floats, reference: Floats, subjects: ArrayLike) -> tuple[Estimate, float]:
    """The slope of the error against the reference, and the percentage of its variance that this explains.

    Against the mean of both, a radar that is merely noisier than its reference would show a slope. The
    interval is a jackknife over subjects, which allows for repeats and for errors that fan out.
    """
    ours, theirs, who = _pairs(radar, reference, subjects)
    units = who if who.max() else np.arange(len(who))
    x, y = theirs - theirs.mean(), ours - theirs - np.mean(ours - theirs)
    if np.ptp(x) < _ROUNDING or np.ptp(y) < _ROUNDING:
        return Estimate(math.nan if np.ptp(x) < _ROUNDING else 0.0), 0.0
    slope, n = float(x @ y / (x @ x)), int(units.max()) + 1
    # The sums over all but one subject, for each subject.
    pairs, sx, sy, sxx, sxy = (one.sum() - np.bincount(units, one) for one in (x**0, x, y, x * x, x * y))
    spreads = sxx - sx**2 / pairs
    margin = math.nan
    if n >= FEWEST_PAIRS and spreads.min() > _ROUNDING:
        margin = float(stdtrit(n - 1, _UPPER) * np.sqrt((n - 1) * np.var((sxy - sx * sy / pairs) / spreads)))
    return Estimate(slope, slope - margin, slope + margin), float(100 * slope * (x @ y) / (y @ y))


def icc(radar: ArrayLike, reference: ArrayLike, subjects: ArrayLike | None = None) -> Estimate:
    """ICC(A,1), also called ICC(2,1): two-way, absolute agreement, single measurement."""
    return _coefficient(_icc, *_pairs(radar, reference, subjects))


def concordance(radar: ArrayLike, reference: ArrayLike, subjects: ArrayLike | None = None) -> Estimate:
    """Lin's concordance correlation coefficient."""
    return _coefficient(_concordance, *_pairs(radar, reference, subjects))


def _pairs(radar: ArrayLike, reference: ArrayLike, subjects: ArrayLike | None) -> tuple[Floats, Floats, Ints]:
    ours, theirs = real_series("radar", radar), real_series("reference", reference)
    labels = np.arange(len(ours)) if subjects is None else np.asarray(subjects, dtype=object).ravel()
    who = np.unique(np.array([str(label) for label in labels]), return_inverse=True)[1]
    if not len(ours) == len(theirs) == len(who):
        raise LabctlError(
            f"radar, reference and subjects must be equally long; got {len(ours)}, {len(theirs)}"
            + ("." if subjects is None else f" and {len(who)}.")
        )
    if missing := int(np.sum(~np.isfinite(ours + theirs))):
        raise LabctlError(f"{missing} pairs lack a value. Leave them out, and report how many there were.")
    if len(ours) < FEWEST_PAIRS:
        raise LabctlError(f"Agreement needs at least {FEWEST_PAIRS} pairs; got {len(ours)}.")
    return ours.astype(float), theirs.astype(float), who


def _coefficient(
    of: Callable[[Floats, Floats], Estimate], ours: Floats, theirs: Floats, who: Ints
) -> Estimate:
    """Repeats of a subject are not independent, so then the interval is a jackknife over subjects."""
    n = int(who.max()) + 1
    # Constant data give 0/0, and NaN is then the answer.
    with np.errstate(divide="ignore", invalid="ignore"):
        whole = of(ours, theirs)
        if n in (1, len(who)):
            return whole
        if n < FEWEST_PAIRS:
            return Estimate(whole.value)
        z = np.arctanh([of(ours[who != left], theirs[who != left]).value for left in range(n)])
        return _from_fisher(whole.value, stdtrit(n - 1, _UPPER) * np.sqrt((n - 1) * z.var()))


def _from_fisher(value: float, margin: float) -> Estimate:
    low, high = np.tanh(np.arctanh(value) + np.array([-margin, margin]))
    return Estimate(float(value), float(low), float(high))


def _icc(ours: Floats, theirs: Floats) -> Estimate:
    """McGraw and Wong (1996), for two raters."""
    n = len(ours)
    rows, error = np.var(ours + theirs, ddof=1) / 2, np.var(ours - theirs, ddof=1) / 2
    raters = n * np.mean(ours - theirs) ** 2 / 2
    value = (rows - error) / (rows + error + 2 * (raters - error) / n)
    a = 2 * value / (n * (1 - value))
    b = 1 + a * (n - 1)
    freedom = (a * raters + b * error) ** 2 / ((a * raters) ** 2 + (b * error) ** 2 / (n - 1))
    below, above = fdtri(n - 1, freedom, _UPPER), fdtri(freedom, n - 1, _UPPER)
    rest = 2 * raters + (n - 2) * error
    low = n * (rows - below * error) / (below * rest + n * rows)
    high = n * (above * rows - error) / (rest + n * above * rows)
    return Estimate(float(value), float(low), float(high))


def _concordance(ours: Floats, theirs: Floats) -> Estimate:
    """Lin (1989), with the variance as corrected in Lin (2000)."""
    shift = ours.mean() - theirs.mean()
    covariance, spread = np.cov(ours, theirs, ddof=0)[0, 1], ours.std() * theirs.std()
    value = 2 * covariance / (ours.var() + theirs.var() + shift**2)
    r2, u2, rest = (covariance / spread) ** 2, shift**2 / spread, 1 - value**2
    variance = (
        (1 - r2) * value**2 / (rest * r2)
        + 2 * value**3 * (1 - value) * u2 / (covariance / spread * rest**2)
        - value**4 * u2**2 / (2 * r2 * rest**2)
    ) / np.float64(len(ours) - 2)
    return _from_fisher(value, ndtri(_UPPER) * np.sqrt(variance))
