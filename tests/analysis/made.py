"""Simulated sessions and files, written without a bench so that they are quick and their truth is at hand."""

import numpy as np

from instruments.sim._radar import Radar
from instruments.sim._subject import Subject
from labctl.sessions import Column, SessionWriter

RATE_HZ = 250.0


def observe(subject, start_s, end_s, rate_hz=RATE_HZ):
    times_s = np.arange(round(start_s * rate_hz), round(end_s * rate_hz)) / rate_hz
    return {
        "radar": Radar(subject).s21(times_s, 2.4e9, 10.0),
        "ecg": subject.ecg(times_s),
        "pulse": subject.pulse(times_s),
        "belt": subject.belt(times_s),
    }


def record(
    out, phases, *, roles=("radar", "ecg"), seed=0, change=None, finish=True, notes=(), warnings=(), **header
):
    """Store (name, kind, seconds) phases, which ``change`` may spoil. Gives the path and the subject."""
    subject = Subject(seed=seed, respiration_rate_bpm=15)
    edges_s = np.cumsum([0, *(seconds for _, _, seconds in phases)]).tolist()
    for (_, kind, _), start_s in zip(phases, edges_s, strict=False):
        subject.place(present=kind != "empty", at_s=start_s)
        subject.hold_breath(at_s=start_s) if kind == "hold" else subject.breathe(at_s=start_s)
    signals = observe(subject, 0, edges_s[-1])
    if change:
        change(signals)
    writer = SessionWriter(out, **{"subject": "S01", "protocol": "test", "simulated": True} | header)
    for role in roles:
        radar = (
            {"dtype": "c8", "carrier_hz": 2.4e9, "power_dbm": 10.0} if role == "radar" else {"dtype": "f4"}
        )
        segment = writer.segment(role, [Column(role, role)], rate_hz=RATE_HZ, start_s=0, **radar)
        segment.append(signals[role])
        segment.sync("hardware-trigger", offset_s=0, uncertainty_s=0.004)
    writer.instrument("vna", "Maker,Model 7,123,1.0", {"points": 2500})
    for n, (name, kind, _) in enumerate(phases):
        index = writer.begin_phase(name, kind, edges_s[n], {"rate_bpm": 15} if kind == "paced" else None)
        if finish or n < len(phases) - 1:
            writer.end_phase(index, edges_s[n + 1])
    for warning in warnings:
        writer.warning(warning)
    for note in notes:
        writer.note(note)
    writer.close("complete" if finish else "interrupted")
    return writer.path, subject


def write_pair(folder, *, offset_s=1.8, seed=0):
    """radar.csv, and ecg.csv that starts later. Neither states its rate."""
    subject = Subject(seed=seed)
    radar = observe(subject, 0, 30)["radar"]
    np.savetxt(folder / "radar.csv", np.c_[radar.real, radar.imag], delimiter=",", header="I,Q", comments="")
    np.savetxt(
        folder / "ecg.csv", observe(subject, offset_s, offset_s + 30)["ecg"], header="ECG", comments=""
    )
    return subject


def true_rate_bpm(subject, start_s, end_s):
    return 60 / np.diff(subject.beat_times_s(start_s, end_s)).mean()
