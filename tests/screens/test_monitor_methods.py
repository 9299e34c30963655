"""The monitor's intervals, a user's method in it, and radars with many channels."""

import re
from dataclasses import replace

import numpy as np
import pytest

from instruments.sim import Radar, Subject
from labctl import LabctlError
from labctl.acquisition.capture.threads import Block
from labctl.screens.monitor.assess import assess
from labctl.screens.monitor.feed import Feed
from labctl.screens.monitor.meter import Meter
from labctl.screens.monitor.rolling import Rolling
from labctl.screens.monitor.watch import details
from tests.screens.test_monitor import monitor, rates

ALONE = Feed(tap=None, title="", carrier_hz=2.4e9, reference=None, belt=False)


def saved(path, samples, rate_hz=100):
    np.savetxt(path, np.c_[samples.real, samples.imag], delimiter=",", header="I,Q", comments="")
    return "--replay", path, "--rate", rate_hz, "--fast"


def chest(seconds, subject):
    return Radar(subject).s21(np.arange(seconds * 100) / 100, 2.4e9, 10)


def test_the_intervals_hold_the_true_figures(tmp_path):
    subject = Subject(seed=4)
    (rolling := Rolling()).add([Block("radar", chest(30, subject), 100, 0, False, None)])
    reading = assess(ALONE, rolling, 30)
    low, high = reading.radar.heart_ci_bpm
    assert low <= 60 / np.diff(subject.beat_times_s(18, 30)).mean() <= high < low + 5
    low, high = reading.hrv["RMSSD"][1]
    assert low <= 1e3 * np.sqrt(np.mean(np.diff(subject.beat_times_s(0, 30), 2) ** 2)) <= high
    assert f"(95 %: {low:.0f}-{high:.0f})" in details(reading)[0]
    assert re.search(r"Radar heart .*95 %: \d", monitor(*saved(tmp_path / "a.csv", chest(8, subject))))


def test_a_method_of_ones_own_takes_settings_and_may_fail(tmp_path):
    (mine := tmp_path / "mine.py").write_text(
        "def estimate(signal, rate_hz, bpm=50.0):\n    return bpm / (len(signal) != 5 * rate_hz)\n", "utf-8"
    )
    flags = saved(tmp_path / "a.csv", chest(6, Subject()))
    output = monitor(*flags, "--method", mine, "--set", "bpm=77")
    assert rates(output, "Radar heart") == {4: 77, 6: 77} and re.search(r"mine.py, line 2", output)
    with pytest.raises(LabctlError, match="one method"):
        monitor(*flags, "--method", "all")


def test_a_shaker_gets_a_rate_only_as_a_phantom():
    times_s = np.arange(1200) / 100
    noise = np.random.default_rng(0).normal(size=(2, 1200)) * 1e-3
    shaker = np.exp(0.3j * np.exp(3 * np.cos(2 * np.pi * 1.2 * times_s) - 3)) + noise[0] + 1j * noise[1]
    (rolling := Rolling()).add([Block("radar", shaker, 100, 0, False, None)])
    refused = assess(ALONE, rolling, 12)
    assert refused.radar.heart_bpm is None and "72" in refused.status
    assert assess(ALONE, rolling, 12, Meter(phantom=True)).radar.heart_bpm == pytest.approx(72, abs=1)


def test_a_log_of_rates_is_a_reference_in_a_replay(tmp_path):
    (log := tmp_path / "strap.csv").write_text(
        "time,hr\n" + "".join(f"{n},{60 + n}\n" for n in range(12)), "utf-8"
    )
    flags = saved(tmp_path / "a.csv", np.ones(17 * 20) + 1j, 20)
    found = rates(monitor(*flags, "--reference", log, "--ref-kind", "rates"), r"\S+ heart")
    assert (found[4], max(found)) == (62, 14)


def test_each_of_two_people_is_followed_through_uneven_stepped_frames():
    people = Subject(seed=1, heart_rate_bpm=62), Subject(seed=2, heart_rate_bpm=88, respiration_rate_bpm=19)
    for subject, distance_m in zip(people, (1.0, 2.2), strict=True):
        subject.place(distance_m=distance_m, at_s=0)
    feed, rolling = replace(ALONE, carrier_hz=5e9, frequencies_hz=np.linspace(4e9, 6e9, 51)), Rolling()
    times_s = np.cumsum(np.random.default_rng(0).uniform(0.015, 0.025, 1000))
    frames = Radar(people[0], others=people[1:]).frames(times_s, feed.frequencies_hz)
    rolling.add(
        Block("radar", frame[None], 50, at_s, False, None)
        for frame, at_s in zip(frames, times_s, strict=True)
    )
    for number, meter in enumerate([Meter(person=1), Meter(range_m=2.2)]):
        reading = assess(feed, rolling, times_s[-1], meter)
        assert reading.radar.heart_bpm == pytest.approx(
            60 / np.diff(people[number].beat_times_s(8, 20)).mean(), abs=2
        )
        assert details(reading)[0].startswith(f"Person {number + 1} of 2, at")


def test_several_antennas_are_watched_recorded_and_replayed(tmp_path):
    live = monitor("--bench", "antenna_row", "--fast", "--duration", 9, "--record", "--out", tmp_path)
    for output in (live, monitor("--replay", next(tmp_path.iterdir()), "--fast")):
        radar, ecg = (np.median([*rates(output, f"{name} heart").values()]) for name in ("Radar", "ECG"))
        assert radar == pytest.approx(ecg, abs=2) and "Person 1 of 1" in output
