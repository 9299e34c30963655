"""A logger's faults, against the signal as it was before them."""

import numpy as np
import pytest

from instruments import SettingError
from instruments.sim import GLITCHES, Radar, Subject, glitched
from labctl import LabctlError, estimate, estimate_people
from labctl.processing.steps import mend_glitches
from tests.processing.auto.scenes import beats_of, chest_mm, clock, iq, mean_bpm, rmssd_ms
from tests.processing.people.rooms import RATE as FRAME_RATE
from tests.processing.people.rooms import by_range, seated, true_bpm

pytestmark = pytest.mark.filterwarnings("error")
RATE = 100


def phase(seed=0, rate_hz=RATE, duration_s=30):
    times = clock(duration_s, rate_hz)
    return Subject(seed=seed).chest_mm(times) + np.random.default_rng(seed).normal(0, 2e-3, len(times))


@pytest.mark.parametrize("rate_hz", [20, 50, 130, 2000])
def test_a_clean_signal_is_left_as_it_is(rate_hz):
    sharp = chest_mm(beats_of(20), 20, rate_hz, depth_mm=0)
    coarse = np.round(20 * phase(rate_hz=rate_hz))
    for signal in (phase(rate_hz=rate_hz), iq(sharp, noise=1e-4), coarse, np.repeat(phase(), 4)):
        mended = mend_glitches(signal, rate_hz)
        assert not len(mended.starts_s) and np.array_equal(mended.samples, signal)


@pytest.mark.parametrize("kind", ["steps", "spikes", "bursts", "buffer_offsets", "zeros", "wrap_around"])
@pytest.mark.parametrize("form", [np.asarray, iq, lambda mm: np.outer(iq(mm), [1, 0.5j, -2])])
def test_the_motion_is_given_back(kind, form):
    clean = form(phase())
    spoilt = glitched(clean, RATE, kind)
    before, after = (
        np.std(np.diff(one - clean, axis=0)) for one in (spoilt, mend_glitches(spoilt, RATE).samples)
    )
    assert after < 0.05 * before


def test_a_jump_of_phase_is_turned_back_along_the_arc():
    motion = phase()
    jumps = np.repeat([0, 3.0, -2.0, 1.5, 5.0], 600)
    assert abs(mend_glitches(iq(motion + jumps, 24), RATE).samples - iq(motion, 24)).max() < 0.15


def test_glitches_are_counted_and_their_period_is_told():
    signal = phase() + np.repeat(np.random.default_rng(0).normal(size=24), 128)[:3000]
    mended = mend_glitches(signal, RATE)
    assert mended.period_s == 1.28 and mended.ends_s == pytest.approx(1.28 * np.arange(1, 24))
    (notice,) = estimate(signal, RATE).notices
    assert notice.code == "glitches" and "23 glitches" in notice and "1.28 s (128 samples)" in notice
    assert mend_glitches(glitched(phase(), RATE, "spikes", per_minute=60), RATE).period_s is None


def test_held_samples_are_marked_and_missing_ones_stay_missing():
    signal = phase()
    signal[1000:1030], signal[2000:2005] = signal[999], np.nan
    assert np.array_equal(np.isnan(mend_glitches(signal, RATE).samples), np.isnan(signal))
    gaps = [(span.start_s, span.end_s) for span in estimate(signal, RATE).spans if span.kind == "gap"]
    assert np.array(gaps) == pytest.approx(np.array([(10, 10.3), (20, 20.05)]), abs=0.03)


@pytest.mark.parametrize("at", [0, 999, 1010, 2999])
def test_a_spike_beside_a_gap_or_an_end_shifts_nothing(at):
    clean = phase()
    clean[1000:1010] = np.nan
    signal = clean.copy()
    signal[at] = 1e9
    assert mend_glitches(signal, RATE).samples == pytest.approx(clean, abs=0.05, nan_ok=True)


def test_other_methods_get_the_raw_signal():
    signal, seen = glitched(phase(), RATE, "spikes"), []
    estimate(signal, RATE, lambda samples, rate_hz: seen.append(samples) or 70)
    assert np.array_equal(seen[0], signal)
    assert "glitches" not in [notice.code for notice in estimate(signal, RATE, "kaiser-fft").notices]


@pytest.mark.parametrize("kind", GLITCHES)
def test_a_fault_may_cost_a_figure_but_moves_none_outside_its_interval(kind):
    given = 0
    for seed, (rate_hz, carrier_hz) in enumerate(
        [(50, None), (100, 24e9), (200, 5.8e9)], GLITCHES.index(kind)
    ):
        subject, times = Subject(seed=seed), clock(40, rate_hz)
        signal = Radar(subject).s21(times, carrier_hz, 20) if carrier_hz else phase(seed, rate_hz, 40)
        vitals, beats = (
            estimate(glitched(signal, rate_hz, kind, seed=seed), rate_hz),
            subject.beat_times_s(0, 40),
        )
        # A 95 % interval may miss by a little.
        for bar, truth, slack in (
            (vitals.heart_rate_ci_bpm, mean_bpm(beats), 0.5),
            (vitals.rmssd_ci_ms, rmssd_ms(beats), 2),
        ):
            assert bar is None or bar[0] - slack <= truth <= bar[1] + slack
            given += bar is not None
    assert given >= (3 if kind == "dropped" else 5)


def test_dropped_samples_cost_the_hrv_and_say_so():
    vitals = estimate(glitched(phase(duration_s=60), RATE, "dropped"), RATE)
    assert vitals.rmssd_ms is None and vitals.reasons[0].code == "lost_time"


def test_buffer_edges_in_frames_are_neither_a_person_nor_a_heart():
    person = seated(1, 0.9)
    frames, ranges_m = by_range(person)
    (vitals,) = estimate_people(glitched(frames, FRAME_RATE, "buffer_offsets"), FRAME_RATE, ranges_m=ranges_m)
    assert vitals.heart_rate_bpm == pytest.approx(true_bpm(person), abs=0.5)
    assert vitals.range_m == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("seed", range(40))
def test_no_samples_are_too_odd_to_mend(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.choice([0, 1, 2, 17, 18, 19, 40, 400]), *[(), (3,)][seed % 2])
    signal = (
        np.cumsum(rng.normal(size=shape), axis=0) * rng.choice([1, 1 + 1j]) * rng.choice([1e-200, 1, 1e200])
    )
    for value in rng.choice([0, np.nan, np.inf, 1e300], 6):
        signal[(start := rng.integers(len(signal) + 1)) : start + rng.integers(30)] = value
    mended = mend_glitches(signal, rng.choice([0.1, 20, 1e5])).samples
    assert mended.shape == signal.shape and np.array_equal(np.isfinite(mended), np.isfinite(signal))


def test_a_clean_signal_comes_back_as_a_copy_that_can_be_changed():
    signal = phase()
    mend_glitches(signal, RATE).samples[:] = 0
    assert np.array_equal(signal, phase())


def test_faint_single_precision_is_mended_like_any_other():
    spoilt = glitched(iq(phase()), RATE, "steps")
    faint = mend_glitches((1e-25 * spoilt).astype(np.complex64), RATE).samples
    assert 1e25 * faint == pytest.approx(mend_glitches(spoilt, RATE).samples, abs=1e-3)


def test_frames_without_channels_are_an_empty_signal():
    frames = np.empty((10, 0))
    assert mend_glitches(frames, RATE).samples.shape == frames.shape
    assert estimate(frames, RATE).reasons[0].code == "too_short" and not estimate_people(frames, RATE)


def test_a_constant_with_every_third_sample_garbled_has_no_heart():
    signal = np.tile(np.complex64([0, 1j, 0]), 130)
    assert all(vitals.heart_rate_bpm is None for vitals in estimate_people(signal, 3))


def test_wrong_arguments_are_named():
    with pytest.raises(LabctlError, match="rate_hz"):
        mend_glitches(phase(), 0)
    with pytest.raises(SettingError, match="steps, spikes"):
        glitched(phase(), RATE, "hum")
