"""How `auto` works, on a simulated chest. Writes docs/images/auto.png.

python docs/pictures/auto.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import labctl
from instruments.sim import Subject
from labctl.processing._auto.block import prepare
from labctl.processing._auto.evidence import gather
from labctl.processing._auto.rate_track import Comb

RATE_HZ, DURATION_S, SHOWN_S = 200, 40, (10, 22)
INK, BEAT = "#1f4e79", "#c0392b"


def main() -> None:
    subject, times_s = Subject(seed=2), np.arange(DURATION_S * RATE_HZ) / RATE_HZ
    noise = np.random.default_rng(0).normal(0, 0.003, (len(times_s), 2)) @ [1, 1j]
    iq = np.exp(4j * np.pi * subject.chest_mm(times_s) / 52) + (2 - 1j) + noise
    vitals, evidence = (
        labctl.estimate(iq, RATE_HZ, carrier_hz=5.8e9),
        gather([prepare(iq, RATE_HZ, [], np.empty(0))]),
    )
    figure = Figure(figsize=(8, 7), layout="constrained")
    motion, traces, rates, match, intervals = axes = figure.subplots(5, sharex=True)

    motion.plot(vitals.motion.times_s, vitals.motion.samples, color=INK)
    motion.set(ylabel="mm", title="1. The chest's motion is mostly breathing")

    for shift, row, name in ((0, 0, "waveform"), (-7, evidence.waveforms, "envelope")):
        trace = evidence.traces[row] + shift
        traces.plot(np.arange(len(trace)) / evidence.rate_hz, trace, color=INK, linewidth=0.8)
        traces.text(SHOWN_S[0] - 0.1, shift, name, ha="right", va="center")
    traces.set(yticks=[], title="2. With every band made equally loud, the beats show")

    comb = Comb(evidence)
    tracks = [comb.best()]
    tracks += [comb.along(tracks[0].rates_bpm * factor) for factor in (0.5, 2)]
    for track, style in zip(tracks, ("-", ":", ":"), strict=True):
        rates.plot(track.times_s, track.rates_bpm, style, color=INK)
    rates.set(ylabel="bpm", title="3. Likely rates are tried; the one that fits best wins (solid)")

    match.plot(vitals.heart_waveform.times_s, vitals.heart_waveform.samples, color=INK, linewidth=0.8)
    match.plot(vitals.beat_times_s, np.full(len(vitals.beat_times_s), 1.7), "v", color=BEAT)
    match.set(ylabel="match", title="4. A template learnt from this recording finds each beat")

    errors_ms = 1.96e3 * np.hypot(vitals.beat_error_s[1:], vitals.beat_error_s[:-1])
    ends_s, true_s = vitals.beat_times_s[1:], subject.beat_times_s(0, DURATION_S)
    delay_s = np.median(ends_s - true_s[np.searchsorted(true_s, ends_s + 0.2) - 1])
    intervals.errorbar(ends_s, 1e3 * vitals.intervals_s, errors_ms, fmt=".", color=BEAT, label="radar")
    intervals.plot(true_s[1:] + delay_s, 1e3 * np.diff(true_s), color=INK, linewidth=0.8, label="truth")
    intervals.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    title = "5. Each interval has an error, and so has each figure"
    intervals.set(xlim=SHOWN_S, xlabel="Time (s), simulated", ylabel="ms", title=title)

    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.set_title(one.get_title(), loc="left", fontsize=10)
        one.set_title("")
    figure.savefig(Path(__file__).parents[1] / "images" / "auto.png", dpi=100)


if __name__ == "__main__":
    main()
