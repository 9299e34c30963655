import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl import estimate_reference
from labctl.processing import check_reference
from tests.processing.contact import MAKERS, beat_times, ecg, pulse, train

pytestmark = pytest.mark.filterwarnings("error")
both_kinds = pytest.mark.parametrize("kind", MAKERS)
RATE = 500
BEATS = beat_times(30)
TIMES = np.arange(30 * RATE) / RATE


def assert_found(vitals, beats, within_ms=3):
    assert len(vitals.beat_times_s) == len(beats)
    assert abs(vitals.beat_times_s - beats).max() < 0.03
    assert abs(vitals.intervals_s - np.diff(beats)).max() < within_ms / 1e3


@both_kinds
@pytest.mark.parametrize("rate_bpm", [35, 70, 130, 200])
@pytest.mark.parametrize(("duration_s", "rate_hz"), [(6, 2000), (30, 128), (10, 10_000)])
def test_beats_are_timed_between_samples(kind, rate_bpm, duration_s, rate_hz):
    beats = beat_times(duration_s, rate_bpm)
    vitals = estimate_reference(MAKERS[kind](beats, duration_s, rate_hz), rate_hz, kind)
    assert_found(vitals, beats, within_ms=1 if kind == "ecg" else 7)  # Fast pulses ride on each other.
    assert vitals.heart_rate_bpm == pytest.approx(60 / np.diff(beats).mean(), abs=0.2)
    assert np.median(vitals.beat_trust) > 0.8


def test_a_pulse_on_a_slow_scope_is_timed_to_a_tenth_of_a_sample():
    assert_found(estimate_reference(pulse(BEATS, 30, 25), 25, "pulse"), BEATS, within_ms=4)


@both_kinds
@given(exponent=st.integers(-12, 12), offset=st.floats(-1e3, 1e3), sign=st.sampled_from([1, -1]))
def test_gain_offset_and_an_inverted_lead_change_nothing(kind, exponent, offset, sign):
    signal = MAKERS[kind](BEATS[:9], 8, RATE)
    changed = estimate_reference(sign * 10.0**exponent * (signal + offset), RATE, kind)
    assert changed.beat_times_s == pytest.approx(estimate_reference(signal, RATE, kind).beat_times_s)


@both_kinds
@pytest.mark.parametrize(("frequency_hz", "size"), [(50, 5), (60, 5), (0.25, 2)])
def test_hum_and_wander_larger_than_the_beats(kind, frequency_hz, size):
    signal = MAKERS[kind](BEATS, 30, RATE) + size * np.sin(2 * np.pi * frequency_hz * TIMES + 1)
    assert_found(estimate_reference(signal, RATE, kind), BEATS)


@pytest.mark.parametrize(("height", "width_s"), [(1.2, 0.03), (2, 0.05), (-1.5, 0.04)])
def test_tall_t_waves_are_not_beats(height, width_s):
    assert_found(estimate_reference(ecg(BEATS, 30, RATE, height, width_s), RATE), BEATS)


def test_a_large_dicrotic_wave_is_not_a_beat():
    assert_found(estimate_reference(pulse(BEATS, 30, RATE, dicrotic=0.8), RATE, "pulse"), BEATS)


@both_kinds
def test_fibrillation_keeps_its_variability(kind):
    beats = beat_times(60, 85, spread=0.22)
    vitals = estimate_reference(MAKERS[kind](beats, 60, RATE), RATE, kind)
    assert vitals.rmssd_ms == pytest.approx(1e3 * np.sqrt(np.mean(np.diff(beats, 2) ** 2)), rel=0.03)


def test_small_wide_ectopic_beats_stay_in_unless_editing_is_asked_for():
    ectopic = BEATS[[7, 19]] + 0.4
    normal = np.delete(BEATS, [8, 20])
    signal = ecg(normal, 30, RATE) + train(ectopic, 30, RATE, [(-0.5, 0, 0.022), (0.3, 0.25, 0.05)])
    vitals = estimate_reference(signal, RATE)
    assert_found(vitals, np.sort([*normal, *ectopic]), within_ms=8)
    edited = estimate_reference(signal, RATE, normal_to_normal=True)
    assert edited.hrv.edited_count == 4
    assert edited.rmssd_ms < 45 < 200 < vitals.rmssd_ms


@both_kinds
def test_one_missing_sample_is_marked_and_costs_no_beat(kind):
    signal = MAKERS[kind](BEATS, 30, RATE)
    signal[round(BEATS[5] * RATE)] = np.nan
    vitals = estimate_reference(signal, RATE, kind)
    assert_found(vitals, BEATS)
    assert [span.kind for span in vitals.spans] == ["gap"]


@both_kinds
@pytest.mark.parametrize("start_s", [0, 11])
@pytest.mark.parametrize("fault", ["gap", "flat", "clipping", "noise"])
def test_a_bad_stretch_is_marked_and_no_interval_crosses_it(kind, fault, start_s):
    signal = MAKERS[kind](BEATS, 30, RATE)
    bad = (start_s <= TIMES) & (start_s + 8 > TIMES)
    noise = np.random.default_rng(0).normal(0, 0.5, bad.sum())
    signal[bad] = {"gap": np.nan, "flat": 0.05, "clipping": 5, "noise": noise}[fault]
    vitals = estimate_reference(signal, RATE, kind)
    (span,) = [span for span in vitals.spans if span.kind == fault]
    assert (span.start_s, span.end_s) == pytest.approx((start_s, start_s + 8), abs=1.5)
    assert abs(vitals.beat_times_s[:, None] - BEATS).min(axis=1).max() < 0.03
    assert np.nanmax(vitals.intervals_s) < 1
    assert 0.55 < vitals.coverage < 22 / 30
    assert "left out" in vitals.notices[0]


NO_HEART = {
    "white": lambda rng: rng.normal(size=len(TIMES)),
    "drift": lambda rng: rng.normal(size=len(TIMES)).cumsum(),
    "crackle": lambda rng: rng.standard_t(2, len(TIMES)),
    "last bit": lambda rng: np.round(0.17 * rng.normal(size=len(TIMES))),
    "hum": lambda rng: np.sin(2 * np.pi * 50.1 * TIMES),
    "tone": lambda rng: np.sin(2 * np.pi * 10 * TIMES),
    "breathing": lambda rng: np.sin(2 * np.pi * 0.25 * TIMES),
    "flat": lambda rng: np.full(len(TIMES), 4.5),
    "missing": lambda rng: np.full(len(TIMES), np.nan),
    "infinite": lambda rng: np.full(len(TIMES), np.inf),
    "empty": lambda rng: np.empty(0),
}


@both_kinds
@pytest.mark.parametrize("name", NO_HEART)
@pytest.mark.parametrize("duration_s", [0.01, 5, 30])
def test_a_bad_reference_is_called_bad_and_given_no_beats(kind, name, duration_s):
    signal = NO_HEART[name](np.random.default_rng(3))[: round(duration_s * RATE)]
    vitals = estimate_reference(signal, RATE, kind)
    assert (vitals.heart_rate_bpm, vitals.rmssd_ms, len(vitals.beat_times_s)) == (None, None, 0)
    assert vitals.reason.startswith("Bad reference")
    assert check_reference(signal, RATE, kind)[0].fatal


def test_a_pulse_on_the_ecg_channel_is_no_ecg():
    assert estimate_reference(pulse(BEATS, 30, RATE), RATE, "ecg").heart_rate_bpm is None


@both_kinds
def test_no_beat_is_lost_or_doubled_where_blocks_meet(kind):
    beats = np.arange(0.75, 620, 0.75)  # Beats fall exactly on 300 and 600 s.
    vitals = estimate_reference(MAKERS[kind](beats, 620.5, 200), 200, kind)
    assert_found(vitals, beats)
    assert vitals.heart_waveform.times_s[-1] == pytest.approx(620.5, abs=0.01)


@both_kinds
def test_the_check_names_what_the_operator_must_mend(kind):
    good = MAKERS[kind](BEATS[:6], 5.5, RATE)
    hum = 0.3 * np.sin(2 * np.pi * 60 * TIMES[: len(good)])

    def found(signal):
        return [(problem.kind, problem.fatal) for problem in check_reference(signal, RATE, kind)]

    assert found(good) == found(np.round(40 * good)) == []
    assert found(good.clip(max=0.7)) == [("clipping", False)]
    assert found(good + hum) == [("hum", False)]
    assert found(hum) == [("lead-off", True), ("hum", False)]
    assert found(np.where(TIMES[: len(good)] > 3.5, np.nan, good)) == [("lead-off", False)]
    assert found(good[:RATE]) == [("short", True)]
    assert "60 Hz" in check_reference(good + hum, RATE, kind)[0].message


def test_the_real_ecg_file(data):
    vitals = estimate_reference(np.loadtxt(data / "files/cw61_ecg.csv"), 497.6)
    assert (len(vitals.beat_times_s), round(vitals.heart_rate_bpm, 1)) == (41, 72.3)


@pytest.mark.parametrize("record", ["106", "210", "233"])
def test_arrhythmias_labelled_by_cardiologists(data, record):
    case = np.load(data / f"cases/ecg_mitdb/{record}.npz")
    found = estimate_reference(case["signal"], float(case["rate_hz"])).beat_times_s
    hits = np.sum(abs(case["beats_s"][:, None] - found).min(axis=1) < 0.15)
    assert 2 * hits / (len(found) + len(case["beats_s"])) > 0.996


@pytest.mark.parametrize("rate_hz", [25, 50, 125])
def test_a_few_seconds_of_spikes_are_no_pulse(rate_hz):
    for seed in range(60):
        crackle = np.random.default_rng(seed).standard_t(2, 5 * rate_hz)
        assert estimate_reference(crackle, rate_hz, "pulse").heart_rate_bpm is None


def test_random_spikes_as_wide_as_a_qrs_complex_are_no_ecg_but_fibrillation_is():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        spikes = np.convolve(rng.random(len(TIMES)) < 1.5 / RATE, np.ones(RATE // 50), "same")
        assert estimate_reference(spikes + rng.normal(0, 0.005, len(TIMES)), RATE).heart_rate_bpm is None
        beats = np.cumsum(rng.uniform(0.4, 1.3, 22))
        assert_found(estimate_reference(MAKERS["ecg"](beats, beats[-1] + 0.6, RATE), RATE), beats)


@pytest.mark.parametrize(
    ("stated_hz", "word"), [(1000, "narrow"), (720, "narrow"), (150, "wide"), (360, None)]
)
def test_a_wrong_sample_rate_shows_in_the_width_of_the_qrs(stated_hz, word):
    notices = estimate_reference(ecg(beat_times(60, 85), 60, 360), stated_hz).notices
    assert [notice.code for notice in notices] == (["qrs_width"] if word else [])
    assert all(word in notice and f"sample rate of {stated_hz} Hz" in notice for notice in notices)


@pytest.mark.parametrize("rate_bpm", [35, 200])
def test_a_slow_or_racing_heart_is_no_wrong_sample_rate(rate_bpm):
    assert estimate_reference(ecg(beat_times(30, rate_bpm), 30, RATE), RATE).notices == ()


@pytest.mark.parametrize(("ramp_s", "noise"), [(0.01, 0), (0.01, 0.02), (2, 0.01), (2, 0.03)])
def test_a_pulse_that_fades_does_not_inflate_rmssd(ramp_s, noise):
    beats, times = beat_times(120, spread=0.018), np.arange(120 * 125) / 125
    gain = np.interp(times, [45 - ramp_s, 45, 75, 75 + ramp_s], [1, 0.08, 0.08, 1])
    signal = gain * pulse(beats, 120, 125, noise=0) + np.random.default_rng(0).normal(0, noise, len(times))
    vitals = estimate_reference(signal, 125, "pulse")
    true_ms = 1e3 * np.sqrt(np.mean(np.diff(beats, 2) ** 2))
    assert vitals.rmssd_ms == pytest.approx(true_ms, abs=3.5)
    assert vitals.rmssd_ci_ms[0] < true_ms < vitals.rmssd_ci_ms[1]
