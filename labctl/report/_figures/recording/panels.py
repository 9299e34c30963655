"""The views of one phase, each with every method. Times are on the session's or the radar file's clock."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.signal import welch

from labctl._arrays import Floats
from labctl.analysis._displacement import raw_phase
from labctl.analysis._phase_signals import PhaseSignals
from labctl.analysis._result import Result
from labctl.measurement.tracks import Track
from labctl.processing._respiration import PAUSES
from labctl.processing._trend import Trend
from labctl.processing._vitals import Span, Vitals
from labctl.report._figures.style import GREY, PALE, REFERENCE, TRUTH, Look, method_look, say
from labctl.report._format import REFERENCE_NAMES, plain
from labctl.validation._pair import reference_trend

Results = Sequence[Result]

PAUSE, PAUSE_INK = "#F7EDB5", "#B59B00"
_POINTS = 2000
_CLOSE_UP_S = 20.0
_WHOLE_UP_TO_S = 40.0
_LEAST_RANGE_BPM = 6.0
_PLANE_S = 120.0
_SPECTRUM_BPM = 240.0
_MOST_MARKERS = 200
_LANE = 1.75  # a trace from 0 to 1, and its beats above
_BARE_LANE = 0.45


def keys(shown: Sequence[Results]) -> list[Line2D]:
    """The legend: the methods and the reference of the phases that are shown."""
    methods = {one._place: one.method for results in shown for one in results}
    found = [Line2D([], [], label=f" {plain(methods[n])}", **method_look(n)) for n in sorted(methods)]
    kinds = [reference.kind for one in shown if (reference := one[0]._signals.reference)]
    names = ", ".join(REFERENCE_NAMES[kind] for kind in dict.fromkeys(kinds))
    if names:
        found.append(Line2D([], [], label=f" {names}", **TRUTH))
    return found


def envelope(track: Track) -> tuple[Floats, Floats]:
    """The least and greatest of each bin, so that hours of samples draw quickly and lose no spike."""
    size = len(track.samples) // (_POINTS // 2)
    if size < 3:
        return track.times_s, track.samples
    bins = track.samples[: len(track.samples) // size * size].reshape(-1, size)
    times = track.start_s + (np.arange(len(bins)) + 0.5) * size / track.rate_hz
    return times.repeat(2), np.column_stack([np.fmin.reduce(bins, 1), np.fmax.reduce(bins, 1)]).ravel()


def scaled(track: Track) -> Track:
    """About 1 from trough to peak, whatever one artefact does."""
    known = track.samples[np.isfinite(track.samples)]
    low, high = np.percentile(known, [0.5, 99.5]) if len(known) else (0, 0)
    return replace(track, samples=((track.samples - low) / ((high - low) or 1)).clip(-0.25, 1.25))


def _time_axis(axes: Axes, phase: PhaseSignals, label: str) -> None:
    axes.set(
        xlabel="Time (s)", ylabel=label, xlim=(phase.start_s, phase.start_s + max(phase.duration_s, 1e-3))
    )


def remark(axes: Axes, words: str, edge: str) -> None:
    axes.text(1, 1, words, transform=axes.transAxes, ha="right", va=edge, fontsize=7, color=GREY)


def mark_spans(axes: Axes, spans: Sequence[Span], start_s: float) -> None:
    """The stretches that could not be used, and their kinds."""
    if spans := [span for span in spans if span.kind not in PAUSES]:
        axes.broken_barh(
            [(start_s + span.start_s, span.end_s - span.start_s) for span in spans],
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=PALE,
            zorder=0,
        )
        words = "shaded: " + ", ".join(dict.fromkeys(span.kind for span in spans))
        remark(axes, words, "top")


def _mark_excluded(axes: Axes, phase: PhaseSignals) -> None:
    excluded = phase.excluded.clipped(phase.start_s, phase.end_s)
    mark_spans(
        axes, [Span(*one, "excluded") for one in zip(excluded.starts_s, excluded.ends_s, strict=True)], 0
    )


def raw(axes: Axes, results: Results) -> None:
    """The chest's motion in mm, or else the unwrapped phase as recorded, or the one channel that there is."""
    phase, motion = results[0]._signals, results[0]._motion
    if (track := phase.channel) is None:
        _time_axis(axes, phase, "")
        return say(axes, "No radar samples" if phase.radar is None else "Nobody to measure")
    if motion:
        centred = motion.samples - np.nanmedian(motion.samples)
        track, label = Track(centred, motion.rate_hz, track.start_s), "Chest (mm)"
    elif np.iscomplexobj(track.samples):
        track, label = replace(track, samples=raw_phase(track.samples)), "Raw phase (rad)"
    else:
        label = f"Raw {'phase' if track.unit == 'rad' else 'signal'} ({plain(track.unit) or 'a.u.'})"
    axes.plot(*envelope(track), color=GREY)
    _time_axis(axes, phase, label)
    mark_spans(axes, results[0].radar.spans, phase.start_s)


def _lane_height(vitals: Vitals) -> float:
    """For a trace with its beats, for beats alone, or for nothing."""
    if vitals.heart_waveform:
        return _LANE
    return _BARE_LANE if len(vitals.beat_times_s) else 0.0


def waveform_height_in(results: Results) -> float:
    return max(1.2, 0.22 * (_LANE + sum(_lane_height(one.radar) for one in results)))


def waveform(axes: Axes, results: Results) -> None:
    """Each cleaned signal with its beats, over the reference with its own. A long record shows its middle."""
    phase, lanes = results[0]._signals, [_lane_height(one.radar) for one in results]
    shown_s = phase.duration_s if phase.duration_s <= _WHOLE_UP_TO_S else _CLOSE_UP_S
    start_s = phase.start_s + (phase.duration_s - shown_s) / 2
    window = (start_s, start_s + max(shown_s, 1e-3))
    level = 0.0
    if (reference := phase.reference) and (reference.track or len(reference.vitals.beat_times_s)):
        beats_s = _lane(
            axes, reference.track, reference.vitals.beat_times_s + reference.start_s, window, 0, REFERENCE
        )
        level = _LANE if reference.track else _BARE_LANE
        rules = np.column_stack([beats_s.repeat(3), np.tile([0, level + sum(lanes), np.nan], len(beats_s))])
        axes.plot(*rules.T, color=REFERENCE, linewidth=0.4, alpha=0.45, zorder=1)
    for n, result in reversed(list(enumerate(results))):
        cleaned = result.radar.heart_waveform
        track = Track(cleaned.samples, cleaned.rate_hz, phase.start_s) if cleaned else None
        _lane(
            axes,
            track,
            result.radar.beat_times_s + phase.start_s,
            window,
            level,
            method_look(result._place)["color"],
        )
        if cleaned and result.method == "auto":
            # Its sharp peaks must not pass for the shape of the chest's movement.
            remark(axes, "auto's trace is its matched filter", "bottom")
        level += lanes[n]
    if not level:
        say(axes, "No cleaned signal")
    close_up = "" if shown_s == phase.duration_s else f", the middle {shown_s:g} s"
    axes.set(xlabel=f"Time (s){close_up}", xlim=window, ylabel="Signal and beats", yticks=[])
    if window[1] >= 1000:  # a label that long would run off the page
        axes.locator_params("x", prune="upper")


def _lane(
    axes: Axes, track: Track | None, beats_s: Floats, window: tuple[float, float], level: float, colour: str
) -> Floats:
    """Gives the beats that are shown. They stand above the trace, since one need not lie on a peak."""
    if track and len((part := track.cut(*window)).samples):
        times, values = envelope(scaled(part))
        axes.plot(times, values + level, color=colour, linewidth=0.7)
    beats_s = beats_s[(beats_s >= window[0]) & (beats_s <= window[1])]
    axes.plot(
        beats_s, np.full(len(beats_s), level + (1.35 if track else 0.1)), "v", color=colour, ms=4, mew=0
    )
    return beats_s


def draw_intervals(
    axes: Axes, vitals: Vitals, start_s: float, window: tuple[float, float], style: Look
) -> None:
    """Each interval at the beat that ends it. A gap breaks the line."""
    times = vitals.beat_times_s[1:] + start_s
    shown = (times >= window[0]) & (times <= window[1])
    if np.isfinite(vitals.intervals_s[shown]).any():
        size = 2.5 if shown.sum() < _MOST_MARKERS else 0
        axes.plot(times[shown], 1e3 * vitals.intervals_s[shown], ms=size, **style)


def intervals(axes: Axes, results: Results) -> None:
    phase = results[0]._signals
    window = (phase.start_s, phase.end_s)
    if reference := phase.reference:
        draw_intervals(
            axes, reference.vitals, reference.start_s, window, TRUTH | {"marker": "s", "fillstyle": "none"}
        )
    for result in results:
        draw_intervals(
            axes, result.radar, phase.start_s, window, method_look(result._place) | {"marker": "o"}
        )
    if not axes.lines:
        say(axes, "No intervals")
    _time_axis(axes, phase, "Interval (ms)")
    _mark_excluded(axes, phase)


def history_of(vitals: Vitals) -> Trend | None:
    """A method that gives one rate shows it as a level line."""
    trend = vitals.heart_trend
    if vitals.heart_rate_bpm is None:
        return None
    if np.isfinite(trend.rates_bpm).any():
        return trend
    return Trend(np.linspace(0, vitals.duration_s, 3), np.full(3, vitals.heart_rate_bpm), trend.window_s)


def histories(result: Result) -> dict[str, Trend]:
    """The heart rates that there are, the reference averaged over the same window as the radar."""
    found = {"radar": history_of(result.radar)}
    if result.reference and result.reference.heart_rate_bpm is not None:
        offset_s, window_s = result.reference_offset_s or 0.0, result.radar.heart_trend.window_s
        found["reference"] = reference_trend(result.reference, offset_s, result._signals.duration_s, window_s)
    return {name: one for name, one in found.items() if one and np.isfinite(one.rates_bpm).any()}


def draw_rates(axes: Axes, trend: Trend | None, start_s: float, style: Look) -> None:
    if trend:
        marker = "" if np.isfinite(trend.rates_bpm).sum() > 2 else "o"
        axes.plot(trend.times_s + start_s, trend.rates_bpm, marker=marker, **style)


def widen(axes: Axes) -> None:
    """So that a steady rate does not look unsteady."""
    low, high = axes.get_ylim()
    spare = max(0, _LEAST_RANGE_BPM - (high - low)) / 2
    axes.set_ylim(low - spare, high + spare)


def history(axes: Axes, results: Results) -> None:
    phase = results[0]._signals
    draw_rates(axes, histories(results[0]).get("reference"), phase.start_s, TRUTH)
    for result in results:
        draw_rates(axes, history_of(result.radar), phase.start_s, method_look(result._place))
    widen(axes)
    if not axes.lines:
        say(axes, "No heart rate")
    _time_axis(axes, phase, "Heart rate (bpm)")


def plane(axes: Axes, results: Results) -> None:
    track = results[0]._signals.channel
    if track is None or not np.iscomplexobj(track.samples):
        axes.set_axis_off()
        return say(axes, "No I/Q plane:\n" + ("one channel" if track else "no samples"))
    if track.duration_s > _PLANE_S:  # posture changes, and with it the circle
        middle_s = (track.start_s + track.end_s) / 2
        track = track.cut(middle_s - _PLANE_S / 2, middle_s + _PLANE_S / 2)
        remark(axes, f"the middle {_PLANE_S:g} s", "bottom")
    points = track.samples[:: max(1, len(track.samples) // _POINTS)]
    axes.plot(points.real, points.imag, color=GREY, linewidth=0.3)
    unit = plain(track.unit) or "a.u."
    axes.set(xlabel=f"I ({unit})", ylabel=f"Q ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=2)
    axes.locator_params("x", min_n_ticks=1)


def spectrum(axes: Axes, results: Results) -> None:
    """Of the demodulated motion, with the rates that were found."""
    axes.set(xlabel="Frequency (cycles/min)", ylabel="Motion (dB re peak)", xlim=(0, _SPECTRUM_BPM))
    motion = next((one.radar.motion for one in results if one.radar.motion), None)
    if motion is None or np.isfinite(motion.samples).sum() < 16 or not np.nanstd(motion.samples):
        return say(axes, "No spectrum")
    samples = np.nan_to_num(motion.samples - np.nanmean(motion.samples))
    size = min(len(samples), round(30 * motion.rate_hz))
    frequencies, power = welch(samples, motion.rate_hz, nperseg=size, nfft=4 * size, detrend="linear")
    shown = (frequencies > 0) & (60 * frequencies <= _SPECTRUM_BPM)
    if not power[shown].any():
        return say(axes, "No spectrum")
    level_db = 10 * np.log10(np.maximum(power[shown] / power[shown].max(), 1e-10))
    axes.plot(60 * frequencies[shown], level_db, color=GREY)
    rates = [(one.agreement.radar_hr_bpm, method_look(one._place)) for one in results]
    for rate_bpm, style in [*rates, (results[0].agreement.reference_hr_bpm, TRUTH)]:
        if rate_bpm is not None:
            axes.axvline(rate_bpm, **style)
