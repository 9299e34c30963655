"""The views of one result. Times are on the session's clock, or from the radar file's first sample."""

import numpy as np
from matplotlib.axes import Axes
from scipy.signal import welch

from labctl._arrays import Floats
from labctl.analysis._phase_signals import Track
from labctl.analysis._result import Result
from labctl.processing._trend import Trend, rate_trend
from labctl.report._format import REFERENCE_NAMES
from labctl.report._plots.style import GREY, PALE, RADAR, REFERENCE, legend, say

_POINTS = 4000
_CLOSE_UP_S = 20.0
_WHOLE_UP_TO_S = 40.0
_LEAST_RANGE_BPM = 6.0
_SPECTRUM_BPM = 240.0


def _envelope(track: Track) -> tuple[Floats, Floats]:
    """The least and greatest of each bin, so that hours of samples draw quickly and lose no spike."""
    size = len(track.samples) // (_POINTS // 2)
    if size < 3:
        return track.times_s, track.samples
    bins = track.samples[: len(track.samples) // size * size].reshape(-1, size)
    times = track.start_s + (np.arange(len(bins)) + 0.5) * size / track.rate_hz
    return times.repeat(2), np.column_stack([np.fmin.reduce(bins, 1), np.fmax.reduce(bins, 1)]).ravel()


def _scaled(track: Track) -> Track:
    """About 1 from trough to peak, whatever one artefact does."""
    known = track.samples[np.isfinite(track.samples)]
    low, high = np.percentile(known, [0.5, 99.5]) if len(known) else (0, 0)
    samples = ((track.samples - low) / ((high - low) or 1)).clip(-0.25, 1.25)
    return Track(samples, track.rate_hz, track.start_s)


def _time_axis(axes: Axes, result: Result) -> None:
    phase = result._signals
    axes.set(xlabel="Time (s)", xlim=(phase.start_s, phase.start_s + max(phase.duration_s, 1e-3)))


def _mark_spans(axes: Axes, result: Result) -> None:
    spans = [span for span in result.radar.spans if span.kind != "apnoea"]
    if spans:
        axes.broken_barh(
            [(result._signals.start_s + span.start_s, span.end_s - span.start_s) for span in spans],
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=PALE,
            zorder=0,
            label=", ".join(dict.fromkeys(span.kind for span in spans)).capitalize(),
        )


def raw(axes: Axes, result: Result) -> None:
    """The unwrapped phase as recorded, or the one channel that there is."""
    _time_axis(axes, result)
    track = result._signals.radar
    if track is None:
        return say(axes, "No radar samples")
    unit = track.unit or "a.u."
    if not np.iscomplexobj(track.samples):
        axes.plot(*_envelope(track), color=RADAR)
        axes.set_ylabel(f"Raw {'phase' if unit == 'rad' else 'signal'} ({unit})")
    else:
        known = np.isfinite(track.samples)
        phase = np.full(len(known), np.nan)
        phase[known] = np.unwrap(np.angle(track.samples[known]))
        axes.plot(*_envelope(Track(phase, track.rate_hz, track.start_s)), color=RADAR)
        axes.set_ylabel("Raw phase (rad)")
    _mark_spans(axes, result)
    legend(axes)


def waveform(axes: Axes, result: Result) -> None:
    """The cleaned signal with its beats, over the reference with its own. A long record shows its middle."""
    phase, cleaned = result._signals, result.radar.heart_waveform
    shown_s = phase.duration_s if phase.duration_s <= _WHOLE_UP_TO_S else _CLOSE_UP_S
    start_s = phase.start_s + (phase.duration_s - shown_s) / 2
    window = (start_s, start_s + max(shown_s, 1e-3))
    if cleaned:
        track = Track(cleaned.samples, cleaned.rate_hz, phase.start_s)
        # Its sharp peaks must not pass for the shape of the chest's movement.
        label = "Radar, matched filter" if result.method == "auto" else "Radar"
        _beats(axes, track.cut(*window), result.radar.beat_times_s + phase.start_s, 1.75, RADAR, label)
    if reference := phase.reference:
        beats_s = reference.vitals.beat_times_s + reference.start_s
        beats_s = beats_s[(beats_s >= window[0]) & (beats_s <= window[1])]
        axes.vlines(beats_s, 0, 3.2, color=REFERENCE, linewidth=0.4, alpha=0.45, zorder=1)
        name = REFERENCE_NAMES[reference.kind]
        if reference.track:
            _beats(axes, reference.track.cut(*window), beats_s, 0, REFERENCE, name)
        else:
            axes.plot(beats_s, np.full(len(beats_s), 1.35), "v", color=REFERENCE, label=name)
    if not cleaned and not reference:
        say(axes, "No cleaned signal")
    close_up = "" if shown_s == phase.duration_s else f", the middle {shown_s:g} s"
    axes.set(xlabel=f"Time (s){close_up}", xlim=window, ylabel="Signal and beats (a.u.)", yticks=[])
    legend(axes)


def _beats(axes: Axes, track: Track, beats_s: Floats, level: float, colour: str, label: str) -> None:
    if not len(track.samples):
        return
    track = _scaled(track)
    times, values = _envelope(track)
    axes.plot(times, values + level, color=colour, linewidth=0.7, label=label)
    # Above the trace, because a beat that a template timed need not lie on a peak.
    beats_s = beats_s[(beats_s >= times[0]) & (beats_s <= times[-1])]
    axes.plot(beats_s, np.full(len(beats_s), level + 1.35), "v", color=colour, ms=4, mew=0)


def intervals(axes: Axes, result: Result) -> None:
    """Both interval series, each interval at the beat that ends it. A gap breaks the line."""
    phase = result._signals
    series = [(result.radar, phase.start_s, RADAR, "o-", "Radar")]
    if reference := phase.reference:
        series.insert(
            0, (reference.vitals, reference.start_s, REFERENCE, "s--", REFERENCE_NAMES[reference.kind])
        )
    for vitals, start_s, colour, style, label in series:
        times = vitals.beat_times_s[1:] + start_s
        shown = (times >= phase.start_s) & (times <= phase.start_s + phase.duration_s)
        if np.isfinite(vitals.intervals_s[shown]).any():
            size = 3 if shown.sum() < 200 else 0
            axes.plot(
                times[shown], 1e3 * vitals.intervals_s[shown], style, color=colour, ms=size, label=label
            )
    if not axes.lines:
        say(axes, "No intervals")
    _time_axis(axes, result)
    axes.set_ylabel("Interval (ms)")
    legend(axes)


def histories(result: Result) -> dict[str, Trend]:
    """The heart rates that there are, the reference averaged over the same window as the radar."""
    trend = result.radar.heart_trend
    found = {"radar": trend} if result.radar.heart_rate_bpm is not None else {}
    if result.reference and result.reference.heart_rate_bpm is not None:
        beats_s = result.reference.beat_times_s + (result.reference_offset_s or 0.0)
        duration_s = result._signals.duration_s
        found["reference"] = rate_trend(beats_s, result.reference.intervals_s, duration_s, trend.window_s)
    return {name: one for name, one in found.items() if np.isfinite(one.rates_bpm).any()}


def draw_history(axes: Axes, radar: Floats, reference: Floats) -> None:
    """Each is a row of times over a row of rates."""
    if radar.size:
        axes.plot(*radar, "-" if np.isfinite(radar[1]).sum() > 2 else "o", color=RADAR, label="Radar")
    if reference.size:
        axes.plot(*reference, "--", color=REFERENCE, label="Reference")
    low, high = axes.get_ylim()
    spare = max(0, _LEAST_RANGE_BPM - (high - low)) / 2
    axes.set_ylim(low - spare, high + spare)


def history(axes: Axes, result: Result) -> None:
    found, start_s = histories(result), result._signals.start_s
    lines = {name: np.array([one.times_s + start_s, one.rates_bpm]) for name, one in found.items()}
    draw_history(axes, lines.get("radar", np.empty(0)), lines.get("reference", np.empty(0)))
    if not found:
        say(axes, "No heart rate")
    _time_axis(axes, result)
    axes.set_ylabel("Heart rate (bpm)")
    legend(axes)


def plane(axes: Axes, result: Result) -> None:
    track = result._signals.radar
    if track is None or not np.iscomplexobj(track.samples):
        axes.set_axis_off()
        return say(axes, "No I/Q plane:\n" + ("one channel" if track else "no samples"))
    points = track.samples[:: max(1, len(track.samples) // _POINTS)]
    axes.plot(points.real, points.imag, ".", color=RADAR, ms=1, alpha=0.5, rasterized=True)
    unit = track.unit or "a.u."
    axes.set(xlabel=f"I ({unit})", ylabel=f"Q ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=3)


def spectrum(axes: Axes, result: Result) -> None:
    """Of the demodulated motion, with the rates that were found."""
    axes.set(xlabel="Frequency (cycles/min)", ylabel="Motion (dB re peak)", xlim=(0, _SPECTRUM_BPM))
    motion = result.radar.motion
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
    for rate_bpm, colour, style, label in (
        (result.agreement.radar_hr_bpm, RADAR, "-", "Radar"),
        (result.agreement.reference_hr_bpm, REFERENCE, "--", "Reference"),
    ):
        if rate_bpm is not None:
            axes.axvline(rate_bpm, color=colour, linestyle=style, label=label)
    legend(axes)
