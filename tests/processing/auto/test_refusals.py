"""Where the signal holds no heartbeat, `auto` gives none, and marks why."""

import re

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from instruments.sim import Radar, Subject
from labctl import estimate
from labctl.processing._auto import reasons
from labctl.processing._auto.heart import Placed, heart_rhythm
from labctl.processing._auto.rate_track import RateTrack
from labctl.processing._auto.verdict import Verdict
from tests.processing.auto.scenes import (
    BEAT_MM,
    RATE,
    beats_of,
    breathing_mm,
    chest_mm,
    clock,
    errors_ms,
    iq,
    mean_bpm,
    rmssd_ms,
)
from tests.processing.contact import train

pytestmark = pytest.mark.filterwarnings("error")

EMPTY = {
    "white noise": lambda noise, times: noise,
    "drift": lambda noise, times: np.cumsum(noise),
    "noise in the heart's band": lambda noise, times: lfilter(
        *butter(2, [1, 3], "band", fs=RATE), noise.real
    ),
    "hum": lambda noise, times: np.sin(2 * np.pi * 50 * times) + 0.01 * noise.real,
    "pure hum": lambda noise, times: np.sin(2 * np.pi * 50.02 * times),
    "a fan": lambda noise, times: np.exp(0.1j * np.sin(2 * np.pi * 11 * times)) + 1e-3 * noise,
    "a step": lambda noise, times: (times > 4) + 1e-3 * noise,
}


@pytest.mark.parametrize("duration_s", [8, 25])
@pytest.mark.parametrize("kind", EMPTY)
def test_an_empty_room_has_no_vitals(kind, duration_s):
    times = clock(duration_s)
    noise = np.random.default_rng(duration_s).normal(size=(len(times), 2)) @ [1, 1j]
    vitals = estimate(EMPTY[kind](noise, times), RATE)
    assert (vitals.heart_rate_bpm, vitals.respiration_rate_bpm, vitals.rmssd_ms) == (None, None, None)
    assert not len(vitals.beat_times_s) and vitals.coverage == 0
    assert "No heart rate" in vitals.reason


@pytest.mark.parametrize("per_minute", [12, 18, 24, 30, 38])
def test_harmonics_of_the_breathing_are_no_heartbeat(per_minute):
    vitals = estimate(iq(breathing_mm(clock(30), per_minute)), RATE)
    assert vitals.heart_rate_bpm is None
    assert vitals.respiration_rate_bpm == pytest.approx(per_minute, abs=1)


@pytest.mark.parametrize("seed", [0, 3, 5])
def test_body_motion_is_marked_and_adds_no_beats(seed):
    beats, times = beats_of(50), clock(50)
    jolts = lfilter(*butter(2, 4, fs=RATE), np.random.default_rng(seed).normal(size=len(times)))
    during = np.exp(-(((times - 23) / 2.5) ** 8))
    vitals = estimate(iq(chest_mm(beats, 50) + 40 * jolts * during), RATE)
    moving = [span for span in vitals.spans if span.kind == "motion"]
    assert 19.5 < moving[0].start_s < 21.5 and 24.5 < moving[-1].end_s < 26.5
    assert errors_ms(vitals, beats).max() < 75
    assert vitals.rmssd_ms == pytest.approx(rmssd_ms(beats), rel=0.15)
    assert 0.7 < vitals.coverage < 0.95


def test_no_beat_is_found_after_the_subject_leaves():
    beats = beats_of(60)
    vitals = estimate(iq(chest_mm(beats[beats < 35], 60, depth_mm=0)), RATE)
    assert 33 < vitals.beat_times_s[-1] < 35.8
    assert vitals.coverage == pytest.approx(35 / 60, abs=0.05)
    assert any("rests on" in notice for notice in vitals.notices)


@pytest.mark.parametrize(("kind", "filler"), [("gap", np.nan), ("flat", 2 - 1j)])
def test_no_interval_spans_a_dropout(kind, filler):
    beats = beats_of(40)
    signal = iq(chest_mm(beats, 40))
    signal[20 * RATE : 22 * RATE] = filler
    vitals = estimate(signal, RATE)
    (span,) = (span for span in vitals.spans if span.kind == kind)
    assert (span.start_s, span.end_s) == pytest.approx((20, 22), abs=0.02)
    assert np.isnan(vitals.intervals_s[np.searchsorted(vitals.beat_times_s, 21) - 1])
    assert vitals.rmssd_ms == pytest.approx(rmssd_ms(beats), rel=0.15)


@pytest.mark.parametrize("glitch", [np.nan, 1e6])
def test_one_bad_sample_costs_no_beat(glitch):
    signal = iq(chest_mm(beats_of(20), 20))
    expected = estimate(signal, RATE).intervals_s
    signal[2000] = glitch
    assert estimate(signal, RATE).intervals_s == pytest.approx(expected, abs=0.004)


def test_clipping_is_marked_with_its_remedy():
    signal = iq(chest_mm(beats_of(30), 30)).real
    ceiling = np.quantile(signal, 0.85)
    vitals = estimate(np.minimum(signal, ceiling), RATE)
    assert sum(
        span.end_s - span.start_s for span in vitals.spans if span.kind == "clipping"
    ) == pytest.approx(0.15 * 30, rel=0.2)
    assert any("Lower the gain" in notice for notice in vitals.notices)
    assert not estimate(signal, RATE).spans


@pytest.mark.parametrize(("duration_s", "rate_hz", "remedy"), [(3, RATE, "at least 5 s"), (40, 5, "20 Hz")])
def test_too_short_or_too_slow_a_recording_says_so(duration_s, rate_hz, remedy):
    vitals = estimate(iq(chest_mm(beats_of(duration_s), duration_s, rate_hz)), rate_hz)
    assert vitals.heart_rate_bpm is None and remedy in vitals.reason


MACHINES = {
    "shaker": lambda turns: 0.3 * np.sin(2 * np.pi * turns),
    "fan": lambda turns: sum(
        0.2 / order * np.sin(2 * np.pi * order * turns + order**2) for order in range(1, 6)
    ),
    "clock": lambda turns: 0.1 * np.exp(-(turns % 1) / 0.05) * np.sin(100 * (turns % 1)),
}


@pytest.mark.parametrize("kind", MACHINES)
def test_a_machine_is_refused_with_its_rate_unless_it_is_a_phantom(kind):
    signal = iq(MACHINES[kind](clock(20) * 83 / 60), 5.8)
    refusal = estimate(signal, RATE).reasons[0]
    assert refusal.code == "machine" and "83.0 times a minute" in refusal and "--phantom" in refusal
    vitals = estimate(signal, RATE, phantom=True)
    assert vitals.heart_rate_bpm == pytest.approx(83, abs=0.3)
    assert "phantom" in [notice.code for notice in vitals.notices]


def test_a_breathing_person_with_a_pacemaker_has_a_rate_and_a_notice():
    vitals = estimate(iq(chest_mm(np.arange(0.3, 30, 60 / 70), 30), 5.8), RATE)
    assert vitals.heart_rate_bpm == pytest.approx(70, abs=0.1) and vitals.rmssd_ms < 3
    assert [notice.code for notice in vitals.notices] == ["even_rhythm"]


@pytest.mark.parametrize("seed", range(4))
def test_a_breath_hold_is_no_machine(seed):
    subject = Subject(seed=seed)
    subject.hold_breath(at_s=0)
    vitals = estimate(iq(subject.chest_mm(20 + clock(10))), RATE)
    assert vitals.heart_rate_bpm == pytest.approx(mean_bpm(subject.beat_times_s(20, 30)), abs=1)


def test_every_second_beat_fading_ends_in_half_the_rate_by_way_of_a_refusal_that_names_both():
    beats, outcomes = beats_of(20, 110), []
    for share in np.linspace(0.35, 0.55, 11):
        heart = train(beats[::2], 20, RATE, BEAT_MM) + share * train(beats[1::2], 20, RATE, BEAT_MM)
        vitals = estimate(iq(heart + breathing_mm(clock(20)), noise=3e-3), RATE)
        outcomes.append(round(vitals.heart_rate_bpm / 55) if vitals.heart_rate_bpm else vitals.reasons[0])
    refusals = [outcome for outcome in outcomes if outcome not in (1, 2)]
    assert (outcomes[0], outcomes[-1]) == (1, 2) and refusals
    assert all(one.code == "octave_unsettled" and re.search("55 and 11[01] bpm", one) for one in refusals)


def test_one_weak_block_in_a_long_empty_recording_is_a_fluke():
    track = RateTrack(np.arange(0.5, 60), np.full(60, 70.0), np.ones(60), 3.0)
    empty = [
        Placed(Verdict(reason=reasons.NO_HEARTBEAT), 60.0 * k, 60.0 * k, 60.0 * k + 60) for k in range(1, 30)
    ]

    def rate(evidence, others):
        blocks = [Placed(Verdict(track=track, evidence=evidence), 0, 0, 60), *others]
        return heart_rhythm(blocks, [], 1800, np.empty(0))[0].rate()

    assert (rate(2, []), rate(2, empty), rate(12, empty)) == (70, None, 70)


@pytest.mark.parametrize(("carrier_ghz", "per_minute", "seed"), [(24, 26, 173), (24, 25, 213), (60, 15, 244)])
def test_the_fringes_of_a_breath_in_one_mixer_are_no_heartbeat(carrier_ghz, per_minute, seed):
    subject = Subject(seed=seed, heartbeat_mm=0, respiration_rate_bpm=per_minute)
    signal = Radar(subject, carrier_hz=1e9 * carrier_ghz).single(clock(10, 100))
    assert estimate(signal, 100).heart_rate_bpm is None


@pytest.mark.parametrize("per_minute", [15, 21, 29])
@pytest.mark.parametrize("stroke", [np.arcsin, lambda sine: np.clip(1.4 * sine, -1, 1)])
def test_the_sharp_turns_of_a_breathing_phantom_are_no_heartbeat(stroke, per_minute):
    motion = 3 * stroke(np.sin(2 * np.pi * per_minute / 60 * clock(30, 50)))
    assert estimate(iq(motion, 24, noise=3e-3), 50).heart_rate_bpm is None


def test_a_constant_between_gaps_is_no_signal():
    signal = np.full(2000, 3 - 1j, np.complex64) / 7
    signal[::5] = np.nan
    assert estimate(signal, 100).reasons[0].code == "no_signal"


def test_frequent_short_gaps_are_no_heartbeat_and_are_named():
    signal = iq(breathing_mm(clock(40, 100)))
    signal[np.arange(len(signal)) % 70 < 30] = np.nan
    vitals = estimate(signal, 100)
    assert vitals.heart_rate_bpm is None and "between the gaps" in vitals.reason


def test_a_few_scattered_samples_give_no_rate():
    signal = iq(chest_mm(beats_of(60), 60, 20))
    signal[np.random.default_rng(0).random(len(signal)) > 0.15] = np.nan
    vitals = estimate(signal, 20)
    assert vitals.heart_rate_bpm is None and "samples are missing" in vitals.reason
