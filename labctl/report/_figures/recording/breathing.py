"""The respiration panel: the radar's breaths over the belt's, with the pauses and a cued hold."""

from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.axes import Axes

from labctl._arrays import Floats
from labctl.analysis._phase_signals import CuedHold
from labctl.analysis._result import Result
from labctl.measurement.tracks import Track
from labctl.processing._faults import bridged
from labctl.processing._respiration.cycles import BAND_HZ
from labctl.processing._respiration.waves import low_pass
from labctl.report._figures.recording import panels
from labctl.report._figures.recording.panels import Results
from labctl.report._figures.style import GREY, REFERENCE, method_look

_WHOLE_UP_TO_S, _CLOSE_UP_S = 300.0, 120.0
_BESIDE_HOLD_S = 8.0
_RATE_HZ = 10.0
_LANE = 1.6


@dataclass(frozen=True, eq=False)
class _Lane:
    name: str
    colour: str
    track: Track
    pauses_s: list[tuple[float, float]]
    breaths_s: Floats = field(default_factory=lambda: np.empty(0))


def has_respiration(results: Results) -> bool:
    """Where the radar shows no breathing and there is no belt, the chest's own panel says it all."""
    phase, result = results[0]._signals, breathing_result(results)
    if phase.hold:
        return bool(phase.hold.radar or phase.hold.belt)
    found = len(result.radar.breath_times_s) or result._events.pauses
    return bool((result.radar.motion and found) or (phase.breathing and phase.breathing.track))


def breathing_result(results: Results) -> Result:
    """The first method that shows the chest's motion."""
    return next((result for result in results if result.radar.motion), results[0])


def respiration(axes: Axes, results: Results) -> None:
    phase, result = results[0]._signals, breathing_result(results)
    colour = method_look(result._place)["color"]
    if hold := phase.hold:
        lanes, words, label = _hold_lanes(hold, colour), _hold_words(hold), "Time (s), with the cue dashed"
        first_s = max(hold.cue_s[0] - _BESIDE_HOLD_S, min(lane.track.start_s for lane in lanes))
        window_s = first_s, min(hold.cue_s[1] + _BESIDE_HOLD_S, max(lane.track.end_s for lane in lanes))
        for edge_s in hold.cue_s:
            axes.axvline(edge_s, color=GREY, linestyle="--", linewidth=0.7)
    else:
        lanes, words = _breathing_lanes(result, colour), _rate_words(result)
        window_s, label = _window(result)
    for n, lane in enumerate(lanes):
        _draw(axes, lane, window_s, n * _LANE)
    axes.set(xlabel=label, ylabel="Respiration", xlim=window_s, ylim=(-0.3, len(lanes) * _LANE))
    axes.set_yticks(
        0.5 + _LANE * np.arange(len(lanes)), [lane.name for lane in lanes], rotation=90, va="center"
    )
    axes.tick_params(axis="y", length=0, labelsize=7)
    panels.remark(axes, words, "bottom")


def _window(result: Result) -> tuple[tuple[float, float], str]:
    phase, pauses = result._signals, result._events.pauses
    if phase.duration_s <= _WHOLE_UP_TO_S:
        return (phase.start_s, phase.start_s + max(phase.duration_s, 1e-3)), "Time (s)"
    middle_s = (pauses[0].start_s + pauses[0].end_s if pauses else phase.start_s + phase.end_s) / 2
    start_s = float(np.clip(middle_s - _CLOSE_UP_S / 2, phase.start_s, phase.end_s - _CLOSE_UP_S))
    which = "around the first pause" if pauses else f"the middle {_CLOSE_UP_S:g} s"
    return (start_s, start_s + _CLOSE_UP_S), f"Time (s), {which}"


def _breathing_lanes(result: Result, colour: str) -> list[_Lane]:
    phase, lanes = result._signals, []
    if (belt := phase.breathing) and belt.track:
        pauses_s = [(span.start_s, span.end_s) for span in belt.pauses or ()]
        lanes.append(_Lane("belt", REFERENCE, belt.track, pauses_s, belt.times_s))
    if motion := result.radar.motion:
        track = Track(motion.samples, motion.rate_hz, phase.start_s)
        pauses_s = [(span.start_s, span.end_s) for span in result._events.pauses]
        lanes.append(_Lane("radar", colour, track, pauses_s, result.radar.breath_times_s + phase.start_s))
    return lanes


def _hold_lanes(hold: CuedHold, colour: str) -> list[_Lane]:
    views = (("belt", REFERENCE, hold.belt), ("radar", colour, hold.radar))
    return [
        _Lane(name, look, view.chest, [view.still_s] if view.still_s else [])
        for name, look, view in views
        if view
    ]


def _rate_words(result: Result) -> str:
    found, breathing = result.agreement, result._signals.breathing
    rates = {"radar": found.radar_respiration_bpm}
    if breathing:
        rates[breathing.source] = found.reference_respiration_bpm
    words = ", ".join(f"{name} {f'{rate:.1f}' if rate else 'none'}" for name, rate in rates.items())
    shaded = "; shaded: pause" if result._events.pauses or result._events.expected else ""
    return f"breaths a minute: {words}{shaded}"


def _hold_words(hold: CuedHold) -> str:
    if hold.kept is None:
        return "whether the hold was kept cannot be told"
    still = f": still from {hold.still_s[0]:.1f} to {hold.still_s[1]:.1f} s" if hold.still_s else ""
    return f"hold {'kept' if hold.kept else 'NOT KEPT'}{still}"


def _draw(axes: Axes, lane: _Lane, window_s: tuple[float, float], level: float) -> None:
    part = lane.track.cut(*window_s)
    breaths_s = lane.breaths_s[(lane.breaths_s >= window_s[0]) & (lane.breaths_s <= window_s[1])]
    if np.isfinite(part.samples).sum() > 2:
        wave = panels.scaled(_slow(part))
        # The sign is arbitrary, so the marks may as well stand over crests.
        at_marks = np.nan_to_num(np.interp(breaths_s, wave.times_s, wave.samples) - np.nanmean(wave.samples))
        axes.plot(
            wave.times_s,
            level + (wave.samples if at_marks.sum() >= 0 else 1 - wave.samples),
            color=lane.colour,
        )
    axes.plot(breaths_s, np.full(len(breaths_s), level + 1.25), "v", color=lane.colour, ms=3.5, mew=0)
    bars = [(start_s, end_s - start_s) for start_s, end_s in lane.pauses_s]
    axes.broken_barh(bars, (level - 0.2, _LANE - 0.1), color=panels.PAUSE, linewidth=0, zorder=0)


def _slow(track: Track) -> Track:
    """Without the heartbeat and noise. A high-pass would bend the pauses, so any drift stays."""
    known, step = np.isfinite(track.samples), max(1, int(track.rate_hz // _RATE_HZ))
    samples, rate_hz = bridged(track.samples, known)[0], track.rate_hz / step
    samples = np.convolve(np.pad(samples, step // 2, "edge"), np.ones(step | 1), "valid")[::step]
    slow = low_pass(samples, rate_hz, min(BAND_HZ[1], 0.4 * rate_hz))
    return replace(track, samples=np.where(known[::step], slow, np.nan), rate_hz=rate_hz)
