"""The published methods: each filter against its specification, each step against a closed form."""

import numpy as np
import pytest

from labctl import estimate
from labctl.processing import METHODS, steps
from tests.processing.chest import RAD_PER_MM, chest_mm, radar

pytestmark = pytest.mark.filterwarnings("error")


def tone(frequency_hz, duration_s=30, rate_hz=50):
    return np.sin(2 * np.pi * frequency_hz * np.arange(round(duration_s * rate_hz)) / rate_hz + 1)


def between(design, low_hz, high_hz):
    return design.gain_db(np.linspace(low_hz, high_hz, 2000))


@pytest.fixture
def filters_of(monkeypatch):
    """The filters that a method really applies."""

    def collect(method, rate_hz, **settings):
        used, apply = [], steps.Filter.apply
        monkeypatch.setattr(steps.Filter, "apply", lambda self, x: used.append(self) or apply(self, x))
        estimate(radar(chest_mm(5, rate_hz)), rate_hz, method, **settings)
        return used

    return collect


def test_el_samads_chebyshev_filter(filters_of):
    heart = filters_of("chebyshev-peaks", 2000)[0]
    frequencies = np.array([0.3, 0.8, 1, 1.2, 1.5, 2, 3])
    prototype = (frequencies**2 - 2) / frequencies
    fourth_order = 8 * prototype**4 - 8 * prototype**2 + 1
    expected = -10 * np.log10(1 + (10**0.05 - 1) * fourth_order**2)
    assert heart.gain_db(frequencies) == pytest.approx(2 * expected, abs=0.01)


@pytest.mark.parametrize("rate_hz", [25, 50])
def test_lohmans_butterworth_filters(filters_of, rate_hz):
    heart, breathing = filters_of("telesensor", rate_hz)[:2]
    assert heart.rate_hz == rate_hz
    assert [*heart.gain_db([1, 3]), *breathing.gain_db(0.7)] == pytest.approx([-3.01] * 3, abs=0.01)
    assert breathing.gain_db(1.4) == pytest.approx(-24.1, abs=0.3)
    assert np.diff(heart.gain_db([0.05, 0.1])) == pytest.approx(24.1, abs=0.2)


def test_chens_elliptic_filters(filters_of):
    heart, breathing = filters_of("elliptic", 500)[:2]
    for design, low, high, order in ((heart, 0.8, 4, 14), (breathing, 0.2, 0.8, 8)):
        assert (design.rate_hz, len(design.coefficients), design.two_way) == (50, order, True)
        # Two passes double the 1 dB of ripple and the 40 dB of the stop band.
        assert (between(design, low, high).min(), between(design, low, high).max()) == pytest.approx(
            (-2, 0), abs=0.01
        )
        stop = np.concatenate([between(design, 0, 0.95 * low), between(design, 1.05 * high, 25)])
        assert stop.max() == pytest.approx(-80, abs=0.01)


def test_the_reports_high_pass(filters_of):
    heart = filters_of("highpass-acf", 500)[0]
    assert between(heart, 0, 0.35).max() < -50
    assert abs(between(heart, 0.7, 25)).max() < 0.05


@pytest.mark.parametrize("band", [(0.75, 1.75), (1, 1.5)])
def test_lies_kaiser_filters(filters_of, band):
    changes = {} if band[0] == 0.75 else {"heart_band_hz": band}
    heart, breathing = filters_of("kaiser-fft", 500, **changes)[:2]
    assert (len(heart.coefficients), len(breathing.coefficients)) == (1001, 501)
    assert [*heart.gain_db(band), *breathing.gain_db(0.75)] == pytest.approx([-6.02] * 3, abs=0.05)
    # Kaiser's formulas give about 67 dB for a beta of 6.5, beyond a transition of 4.2 rate / order.
    stop = [
        between(heart, 0, band[0] - 0.22),
        between(heart, band[1] + 0.22, 50),
        between(breathing, 1.18, 50),
    ]
    assert -70 < np.max(stop) < -63


@pytest.mark.parametrize(
    "design",
    [
        steps.kaiser((0.75, 1.75), 50, order=500, beta=6.5),
        steps.elliptic((0.8, 4), 50, order=4, ripple_db=1, stop_db=40, two_way=True),
    ],
)
def test_a_zero_phase_filter_applies_its_stated_gain_and_no_delay(design):
    wave = tone(1.6, 120)
    expected = wave * 10 ** (design.gain_db(1.6) / 20)
    assert design.apply(wave)[2000:4000] == pytest.approx(expected[2000:4000], abs=1e-3)


@pytest.mark.parametrize(("rate_hz", "count"), [(2000, 150), (1000, 75), (200, 15)])
def test_the_sliding_mean_keeps_its_75_ms_and_shrinks_at_the_edges(rate_hz, count):
    signal = np.random.default_rng(0).normal(size=4 * rate_hz)
    centred = signal - signal.mean()
    expected = [centred[max(0, i - count // 2) : i + (count + 1) // 2].mean() for i in range(len(signal))]
    assert estimate(signal, rate_hz, "smooth-peaks").heart_waveform.samples == pytest.approx(expected)


def test_the_rate_is_60_n_over_the_sum_of_the_intervals():
    vitals = estimate(radar(chest_mm(10, 2000)), 2000, "chebyshev-peaks")
    intervals = np.diff(vitals.beat_times_s)
    assert vitals.heart_rate_bpm == pytest.approx(60 * len(intervals) / intervals.sum())
    assert vitals.sdnn_ms == pytest.approx(1e3 * intervals.std(ddof=1))


def test_centre_clipping_as_in_lohmans_figure():
    # A maximum of 2 and k = 0.6 give a threshold of 1.2, and what passes keeps its value.
    assert steps.centre_clip(np.array([2, 1.3, 1.2, -1, -1.5]), 0.6).tolist() == [2, 1.3, 0, 0, -1.5]


def test_autocorrelation_is_the_sum_of_lagged_products():
    samples = np.random.default_rng(0).normal(size=50)
    assert steps.autocorrelation(samples) == pytest.approx(np.correlate(samples, samples, "full")[49:])


@pytest.mark.parametrize("estimator", [steps.acf_rate, steps.spectrum_rate, steps.acf_spectrum_rate])
def test_estimators_resolve_a_rate_between_bins_and_lags(estimator):
    assert estimator(tone(1.2345), 50, band_hz=(0.75, 1.75)) == pytest.approx(74.07, abs=0.1)
    assert np.isnan(estimator(np.zeros(500), 50, band_hz=(0.75, 1.75)))


def test_telesensor_rate_matches_the_paper_done_by_hand():
    window = tone(1.283, 10) + 0.2 * np.random.default_rng(0).normal(size=500).cumsum() / 20
    weighted = (window - window.mean()) * np.hanning(500)
    clipped = np.where(abs(weighted) > 0.2 * abs(weighted).max(), weighted, 0)
    acf = np.correlate(clipped, clipped, "full")[499:] / np.hanning(1001)[500:-1]
    lags = [k for k in range(1, 200) if acf[k - 1] < acf[k] > acf[k + 1]][:3]
    fits = [np.polyfit([k - 1, k, k + 1], acf[k - 1 : k + 2], 2) for k in lags]
    period = np.diff([0, *(-b / (2 * a) for a, b, _ in fits)]).mean()
    assert steps.telesensor_rate(window, 50, clip=0.2, peaks=3) == pytest.approx(3000 / period, rel=1e-5)


def test_telesensor_follows_a_change_of_rate_one_sample_at_a_time():
    signal = np.concatenate([chest_mm(30, 50, 72, 20), chest_mm(30, 50, 96, 20)])
    vitals = estimate(signal, 50, "telesensor")
    assert np.diff(vitals.heart_trend.times_s) == pytest.approx(np.full(2999, 0.02))
    assert vitals.heart_trend.rates_bpm[[1200, 1900]] == pytest.approx([72, 96], rel=0.02)
    assert vitals.respiration_trend.rates_bpm[[1200, 1900]] == pytest.approx([20, 20], rel=0.05)


def test_a_fixed_band_keeps_its_weakness_until_the_user_moves_it():
    signal = radar(chest_mm(30, 100, heart_bpm=48))
    assert estimate(signal, 100, "chebyshev-peaks").heart_rate_bpm == pytest.approx(96, abs=3)
    moved = estimate(signal, 100, "chebyshev-peaks", heart_band_hz="0.6,1.2")
    assert moved.heart_rate_bpm == pytest.approx(48, abs=2)


def test_the_better_channel_avoids_the_null():
    iq = np.exp(1j * RAD_PER_MM * chest_mm(30, 50))
    for turned in (iq, 1j * iq):
        assert estimate(turned, 50, "highpass-acf").respiration_rate_bpm == pytest.approx(15, abs=0.5)


def test_complex_demodulation_is_immune_to_dc_offsets():
    iq = radar(chest_mm(30, 100))
    plain, offset = (estimate(iq + dc, 100, "complex-fft").heart_rate_bpm for dc in (0, 40 - 25j))
    assert offset == pytest.approx(plain, abs=1e-6)


def test_notches_follow_a_breathing_harmonic_that_outweighs_the_heart():
    times = np.arange(6000) / 50
    turn = 2 * np.pi * (0.3 * times + 0.3 * np.sin(2 * np.pi * times / 60))
    signal = chest_mm(120, 50, 87, breathing_mm=0) + 3 * np.sin(turn) + 0.8 * np.sin(3 * turn + 1)
    assert estimate(signal, 50, "kaiser-fft").heart_rate_bpm == pytest.approx(54, abs=6)
    assert estimate(signal, 50, "harmonic-notch").heart_rate_bpm == pytest.approx(87, abs=0.5)


def test_resampling_keeps_the_timing_and_removes_what_would_alias():
    slow = steps.resample(5 + tone(1.2, 10, 1706.53) + tone(49, 10, 1706.53), 1706.53, 50)
    assert slow.rate_hz == pytest.approx(50, rel=0.01)
    assert slow.samples[20:-20] == pytest.approx(5 + np.sin(2.4 * np.pi * slow.times_s[20:-20] + 1), abs=1e-3)


def test_the_manual_names_every_method_and_setting(pytestconfig):
    page = (pytestconfig.rootpath / "docs/reference/methods.md").read_text(encoding="utf-8")
    names = {name for method in METHODS.values() for name in (method.name, *method.defaults)}
    assert [name for name in names if f"`{name}`" not in page] == []
