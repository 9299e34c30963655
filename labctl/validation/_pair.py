"""A radar result and its reference on the radar's clock, cut to the time that is scored."""

from typing import Any

import numpy as np

from labctl._arrays import Floats
from labctl.processing._trend import Trend, rate_trend
from labctl.processing._vitals import HEART_TREND_WINDOW_S, LONGEST_LISTED_S, Vitals
from labctl.validation._beats import fit_delay, interval_pairs, match, nearest
from labctl.validation._quantities import HRV, Quantities, hrv_quantities, rate_quantities, withheld
from labctl.validation._rates import percent, success_ratio_percent
from labctl.validation._stretches import Stretches

_NEARLY_ALL = 0.9
_EDGE_S = 0.5  # a beat this near the end of the radar's record may be cut in two
_STEP_S = 0.25
_CHANCE_F1_PERCENT = 50.0
_SAME_BEAT_S = 0.15  # a beat that is timed too badly to match can still be the one that ends a stretch


def reference_trend(reference: Vitals, offset_s: float, duration_s: float, window_s: float) -> Trend:
    """Its mean rate in the ``window_s`` around each second of the radar's clock."""
    if len(reference.beat_times_s):
        return rate_trend(reference.beat_times_s + offset_s, reference.intervals_s, duration_s, window_s)
    times_s = np.arange(0.5, duration_s, 1.0)
    log = _history(reference)
    known = np.isfinite(log.rates_bpm)
    first, last = (
        np.searchsorted(log.times_s[known] + offset_s, times_s + side * window_s / 2) for side in (-1, 1)
    )
    sums = np.concatenate([[0], np.cumsum(log.rates_bpm[known])])
    return Trend(times_s, (sums[last] - sums[first]) / np.where(last > first, last - first, np.nan), window_s)


def _history(vitals: Vitals) -> Trend:
    """A source that gives one rate is held to it throughout."""
    trend = vitals.heart_trend
    if vitals.heart_rate_bpm is not None and np.isfinite(trend.rates_bpm).any():
        return trend
    times_s = np.arange(0, vitals.duration_s + _STEP_S, _STEP_S)
    return Trend(times_s, np.full(len(times_s), vitals.heart_rate_bpm or np.nan), trend.window_s)


def _mean_rate(intervals_s: Floats) -> float | None:
    known = intervals_s[np.isfinite(intervals_s)]
    return float(60 / known.mean()) if len(known) else None


class Pair:
    """``believed`` is where the reference is good, less the time that a review ``excluded``."""

    def __init__(
        self,
        radar: Vitals,
        reference: Vitals,
        offset_s: float,
        believed: Stretches,
        excluded: Stretches,
        rate_scale: float,
    ) -> None:
        self._rate_scale = rate_scale
        self._radar, self._reference, self._offset_s = radar, reference, offset_s
        self._believed, self._scored = believed, believed.clipped(0, radar.duration_s)
        self._any_excluded = excluded.clipped(0, radar.duration_s).duration_s > 0
        self._reference_s = reference.beat_times_s + offset_s
        self._delay_s = fit_delay(self._reference_s, radar.beat_times_s)
        self._radar_s = radar.beat_times_s - self._delay_s
        # A matched beat is in or out together with its partner.
        self._partner = match(self._reference_s, self._radar_s)
        self._paired_s = self._radar_s.copy()
        self._paired_s[self._partner[self._partner >= 0]] = self._reference_s[self._partner >= 0]
        self._reference_intervals_s = self._scored.intervals(self._reference_s, reference.intervals_s)
        self._radar_intervals_s = self._scored.intervals(self._paired_s, radar.intervals_s)

    def rates(self) -> Quantities:
        """A signal that is nearly all scored keeps its own rate, so that every output shows one number."""
        radar, reference = self._radar.heart_rate_bpm, self._reference.heart_rate_bpm
        scored_s, share = self._scored.duration_s, 1.0
        if scored_s < _NEARLY_ALL * self._believed.duration_s:
            of_beats = _mean_rate(self._reference_intervals_s / self._rate_scale)
            reference = of_beats or self._logged_rate() or reference
        if radar is not None and (self._any_excluded or scored_s < _NEARLY_ALL * self._radar.duration_s):
            radar, share = self._scored_radar_rate(), scored_s / self._radar.duration_s
        return rate_quantities("radar", self._radar, radar, share) | {"reference_hr_bpm": reference}

    def _logged_rate(self) -> float | None:
        rates = self._scored_rates(self._reference.heart_trend, self._offset_s)
        return float(rates.mean()) if len(rates) else None

    def _scored_radar_rate(self) -> float | None:
        if len(self._radar_s):
            return _mean_rate(self._radar_intervals_s)
        rates = self._scored_rates(self._radar.heart_trend, 0.0)
        return float(np.median(rates)) if len(rates) else self._radar.heart_rate_bpm

    def _scored_rates(self, trend: Trend, offset_s: float) -> Floats:
        return trend.rates_bpm[self._scored.hold(trend.times_s + offset_s) & np.isfinite(trend.rates_bpm)]

    def success_ratio(self) -> float | None:
        """Each of the radar's windows is held against the reference's mean rate in that same window."""
        times_s = np.arange(0, self._radar.duration_s, _STEP_S)
        times_s = times_s[self._scored.hold(times_s)]
        centres_s, radar = self._radar_rates(times_s)
        truth = self._reference_rates(centres_s, self._radar.heart_trend.window_s)
        return success_ratio_percent(times_s, radar, truth)

    def windows(self, window_s: float) -> Floats:
        """Rows of (reference, radar or NaN), for every whole window in which the reference is good."""
        starts_s = np.arange(0, self._radar.duration_s + _STEP_S, window_s)[:-1]
        good_s = np.array([self._scored.clipped(start, start + window_s).duration_s for start in starts_s])
        centres_s = starts_s[good_s >= _NEARLY_ALL * window_s] + window_s / 2
        reference = self._reference_rates(centres_s, window_s)
        pairs = np.column_stack([reference, self._radar_over(centres_s, window_s)])
        return np.asarray(pairs[np.isfinite(reference)])

    def _radar_over(self, centres_s: Floats, window_s: float) -> Floats:
        """A history has a window of its own, so the rate over another comes from the beats if it can."""
        radar, trend = self._radar, _history(self._radar)
        # On a centre between two of its points, a history is read as the reference's is.
        rates = np.interp(centres_s, trend.times_s, trend.rates_bpm)
        rates[np.isnan(self._radar_rates(centres_s)[1])] = np.nan
        if window_s == HEART_TREND_WINDOW_S or radar.heart_rate_bpm is None or not len(centres_s):
            return np.asarray(rates)
        for n, centre_s in enumerate(centres_s):
            inside = trend.rates_bpm[abs(trend.times_s - centre_s) <= (window_s - trend.window_s) / 2]
            if len(inside):
                rates[n] = np.nanmean(inside) if np.isfinite(inside).mean() >= 0.5 else np.nan
        of_beats = rate_trend(radar.beat_times_s, radar.intervals_s, radar.duration_s, window_s)
        timed = np.interp(centres_s, of_beats.times_s, of_beats.rates_bpm)
        return np.where(np.isfinite(timed), timed, rates)

    def _radar_rates(self, times_s: Floats) -> tuple[Floats, Floats]:
        """The centre and the rate of the radar's window that lies nearest to each time."""
        trend = _history(self._radar)
        window = nearest(times_s, trend.times_s)
        centres_s = trend.times_s[window]
        near = abs(centres_s - times_s) <= trend.window_s / 2 + 1
        return centres_s, np.where(near, trend.rates_bpm[window], np.nan)

    def _reference_rates(self, times_s: Floats, window_s: float) -> Floats:
        truth = reference_trend(self._reference, self._offset_s, self._radar.duration_s, window_s)
        if not len(truth.times_s):
            return np.full(len(times_s), np.nan)
        return np.asarray(self._rate_scale * np.interp(times_s, truth.times_s, truth.rates_bpm))

    def variability(self, ectopic: Stretches) -> Quantities:
        """Both over the time in which both were timing beats. A beat or two that the radar missed stay in."""
        radar, reference = self._radar, self._reference
        theirs = np.where(ectopic.touch(self._reference_s), np.nan, self._reference_intervals_s)
        ours = np.where(ectopic.touch(self._paired_s, _SAME_BEAT_S), np.nan, self._radar_intervals_s)
        alone = hrv_quantities("reference", reference, theirs)
        if radar.sdnn_ms is None or not len(self._reference_s):
            return alone | hrv_quantities("radar", radar, ours)
        timed = Stretches.timed(self._reference_s, self._reference_intervals_s)
        ours = timed.intervals(self._paired_s, ours, _SAME_BEAT_S)
        timed = Stretches.timed(self._paired_s, self._radar_intervals_s, LONGEST_LISTED_S)
        shared = hrv_quantities(
            "reference", reference, timed.intervals(self._reference_s, theirs, _SAME_BEAT_S)
        )
        found = hrv_quantities("radar", radar, ours)
        for name in HRV:
            key = f"reference_{name}"
            # The radar cannot cost the reference a figure, or its failure would leave the count.
            if shared[key] is None and alone[key] is not None:
                found |= withheld(name)
            compared = alone[key] is not None and found[f"radar_{name}"] is not None
            found[key] = shared[key] if compared else alone[key]
        return found

    def beats(self) -> tuple[dict[str, Any], Floats]:
        """The beat scores, and rows of the matched intervals in ms."""
        if not len(self._reference_s):
            return {}, np.empty((0, 2))
        end_s = self._radar.duration_s - _EDGE_S
        inner = self._scored.clipped(_EDGE_S - self._delay_s, end_s - self._delay_s)
        counted = inner.hold(self._reference_s)
        spurious = inner.hold(self._radar_s)
        spurious[self._partner[self._partner >= 0]] = False
        partner = np.where(counted, self._partner, -1)
        true, hits = int(counted.sum()), int(np.sum(partner >= 0))
        found = hits + int(spurious.sum())
        fields: dict[str, Any] = {"reference_beats": true, "radar_beats": found, "matched_beats": hits}
        pairs_ms = 1e3 * interval_pairs(partner, self._reference.intervals_s, self._radar.intervals_s)
        if self._radar.heart_rate_bpm is not None and not len(self._radar_s):
            return fields, pairs_ms
        f1 = percent(2 * hits, true + found)
        fields |= {
            "sensitivity_percent": percent(hits, true),
            "precision_percent": percent(hits, found),
            "f1_percent": f1,
            "delay_ms": 1e3 * self._delay_s if f1 and f1 >= _CHANCE_F1_PERCENT else None,
        }
        if len(errors_ms := abs(pairs_ms[:, 1] - pairs_ms[:, 0])):
            fields |= {
                "matched_intervals": len(errors_ms),
                "interval_mae_ms": float(errors_ms.mean()),
                "interval_median_ms": float(np.median(errors_ms)),
                "interval_rmse_ms": float(np.sqrt(np.mean(errors_ms**2))),
            }
        return fields, pairs_ms
