import numpy as np
import pytest

from labctl.validation._align import NoAlignmentError
from labctl.validation._chest_bands import chest_bands
from labctl.validation._clock_fit import Guess, fit_clock, shared_guess
from tests.validation.hearts import chest, heart

RATE_HZ = 50.0


def fitted(signal, beats_s, *guesses, **known):
    return fit_clock(chest_bands(signal, RATE_HZ), beats_s, guesses, **known)


def on_own_clock(beats_s, offset_s, drift_ppm, duration_s):
    own_s = (beats_s - offset_s) / (1 + drift_ppm / 1e6)
    return own_s[(own_s >= 0) & (own_s <= duration_s)]


@pytest.mark.parametrize(
    ("radar_s", "reference_s", "offset_s", "drift_ppm"),
    [
        (35, 35, 1.8, 5000),
        (60, 60, -12.3, -20_000),
        (300, 300, 200.0, 0),
        (40, 900, -612.5, 100),
        (900, 40, 333.3, 10_000),
        (200, 200, 3.0, 15_000),
        (1000, 1000, 7.7, -700),
    ],
)
def test_offset_and_drift_are_recovered(radar_s, reference_s, offset_s, drift_ppm):
    beats_s = heart(5, 2200) - 700
    fit = fitted(chest(beats_s, radar_s, RATE_HZ), on_own_clock(beats_s, offset_s, drift_ppm, reference_s))
    shared_s = np.array([max(0, offset_s), min(radar_s, offset_s + reference_s)])
    errors_s = (
        fit.offset_s + (1 + fit.drift_ppm / 1e6) * (shared_s - offset_s) / (1 + drift_ppm / 1e6) - shared_s
    )
    assert abs(errors_s).max() < 0.1
    assert np.ptp(errors_s) < 0.015


@pytest.mark.parametrize("form", ["iq", "frames", "gaps", "steps", "tiny"])
def test_every_form_of_signal_gives_the_same_clock(form):
    beats_s, random = heart(1, 70), np.random.default_rng(0)
    motion = chest(beats_s, 60, RATE_HZ)
    iq = 3 + np.exp(1j * motion)
    signal = {
        "iq": iq,
        "frames": np.outer(iq, [0, 0.3, 1, 0.3, 0]) + random.normal(0, 0.003, (len(iq), 5)),
        "gaps": np.where(np.arange(len(motion)) % 700 < 100, np.nan, motion),
        "steps": motion + np.cumsum(random.normal(0, 2, len(motion)) * (np.arange(len(motion)) % 128 == 0)),
        "tiny": -1e-9 * motion,
    }[form]
    fit = fitted(signal, on_own_clock(beats_s, 2.5, 800, 60))
    assert (fit.offset_s, fit.drift_ppm) == (pytest.approx(2.5, abs=0.1), pytest.approx(800, abs=250))


def test_a_known_drift_is_kept():
    beats_s = heart(2, 70)
    fit = fitted(chest(beats_s, 60, RATE_HZ), on_own_clock(beats_s, 2.5, 50_000, 55), drift_ppm=50_000)
    assert (fit.offset_s, fit.drift_ppm) == (pytest.approx(2.5, abs=0.1), pytest.approx(50_000))


@pytest.mark.parametrize("seed", range(12))
def test_another_heart_at_the_same_rate_is_refused(seed):
    duration_s = (20, 35, 60)[seed % 3]
    with pytest.raises(NoAlignmentError):
        fitted(
            chest(heart(seed, 60), duration_s, RATE_HZ), heart(seed + 100, 60), Guess(0.0, 0.5, 0.0, 100.0)
        )


@pytest.mark.parametrize("sway_s", [0, 0.04])
def test_a_rhythm_that_repeats_is_ambiguous(sway_s):
    beats_s = np.cumsum(0.8 + sway_s * np.sin(np.arange(100) * 2 * np.pi / 5))
    with pytest.raises(NoAlignmentError, match="ambiguous"):
        fitted(chest(beats_s, 60, RATE_HZ), on_own_clock(beats_s, 2, 0, 60))


@pytest.mark.parametrize("signal", [np.zeros(3000), np.full(3000, np.nan), np.arange(50.0), np.empty(0)])
def test_a_radar_without_signal_is_refused(signal):
    with pytest.raises(NoAlignmentError, match="too little signal"):
        fitted(signal, heart(0, 60))


def test_other_recordings_of_the_rig_align_more_faint_ones_and_none_wrongly():
    others = [(3.9, 450), (4.1, 550), (4.0, 500)]
    offsets_s = {"alone": [], "together": []}
    for seed in range(12):
        beats_s = heart(seed, 70)
        bands = chest_bands(chest(beats_s, 60, RATE_HZ, noise=0.14, seed=seed), RATE_HZ)
        for name, guesses in (("alone", []), ("together", [shared_guess(others)])):
            try:
                offsets_s[name].append(fit_clock(bands, on_own_clock(beats_s, 4, 500, 60), guesses).offset_s)
            except NoAlignmentError:
                continue
    assert len(offsets_s["together"]) >= len(offsets_s["alone"]) + 3
    assert offsets_s["together"] == pytest.approx([4] * len(offsets_s["together"]), abs=0.2)
