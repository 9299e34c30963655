"""Frames x range bins among a file's variables."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import labctl
from labctl import LabctlError
from tests.formats.samples import codes, load_signals

RANDOM = np.random.default_rng(0)
FRAMES = (1 + 0.1 * RANDOM.normal(size=(100, 120))) * np.exp(1j * np.arange(120) - np.arange(120) / 30)
RANGES_M = 0.3 + 0.05 * np.arange(120)


@pytest.fixture
def mat(tmp_path):
    def mat(**variables):
        savemat(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return mat


@pytest.mark.parametrize(
    "variables",
    [
        {"data": FRAMES, "fps": 20, "range_axis": RANGES_M},
        {"data": FRAMES.T, "frame_rate": 20, "fs": 23.328e9, "range_cm": 100 * RANGES_M},
        {"data": FRAMES.T, "t": np.arange(100) / 20, "bin_length": 0.05, "range_offset": 0.3},
        {"radar": {"I": FRAMES.real, "Q": FRAMES.imag, "frame_period_ms": 50, "ranges_m": RANGES_M}},
    ],
)
def test_neighbours_give_the_orientation_the_rate_and_the_ranges(mat, variables):
    found = load_signals(mat(**variables, fc=7.29e9))
    np.testing.assert_allclose(found.radar.samples, FRAMES)
    np.testing.assert_allclose(found.radar.ranges_m, RANGES_M)
    assert (found.radar.rate_hz, found.radar.carrier_hz, found.notices) == (20, 7.29e9, ())


@pytest.mark.parametrize("frames", [FRAMES, FRAMES.T])
def test_a_bare_matrix_names_what_is_missing(tmp_path, frames):
    np.save(path := tmp_path / "a.npy", frames)
    with pytest.raises(LabctlError, match="Pass --rate"):
        load_signals(path)
    found = load_signals(path, rate_hz=20)
    np.testing.assert_array_equal(found.radar.samples, FRAMES)
    assert codes(found) == ["orientation_assumed", "no_range_axis"]
    np.testing.assert_array_equal(load_signals(path, rate_hz=20, radar="8").radar.samples, FRAMES[:, 7])


def test_a_layout_may_be_text(tmp_path):
    np.save(path := tmp_path / "a.npy", FRAMES)
    layout = {"frames": "columns", "frame_rate_hz": "20", "range_step_m": "5 cm", "range_start_m": 0.3}
    (channel,) = labctl.read(path, layout=layout).channels
    assert (channel.samples.shape, channel.rate_hz) == ((120, 100), 20)
    np.testing.assert_allclose(channel.ranges_m, RANGES_M[:100])
    for wrong in ({"range_step": 1}, {"frames": "up"}, {"range_step_m": "2 s"}, {"frame_rate_hz": -1}):
        with pytest.raises(LabctlError, match=next(iter(wrong))):
            labctl.read(path, layout=wrong)


def test_a_few_columns_stay_channels_and_complex_ones_are_antennas(mat):
    path = mat(data=FRAMES[:, 1:9], fs=20)
    assert [channel.name for channel in labctl.read(path).channels] == [f"data[{n}]" for n in range(1, 9)]
    np.testing.assert_array_equal(load_signals(path).radar.samples, FRAMES[:, 1:9])


def test_a_loggers_table_keeps_its_column_numbers(mat):
    path = mat(data=np.column_stack([np.arange(100) / 20, FRAMES.real[:, :20]]))
    np.testing.assert_array_equal(load_signals(path, radar="data[3]").radar.samples, FRAMES.real[:, 1])


def test_a_few_columns_with_an_axis_are_frames(mat):
    radar = load_signals(mat(s21=FRAMES[:, :5], frequencies_hz=np.linspace(2e9, 3e9, 5), fs=20)).radar
    assert (radar.samples.shape, radar.frequencies_hz[0]) == ((100, 5), 2e9)


def test_a_spectrogram_does_not_displace_its_signal(mat):
    assert load_signals(mat(iq=FRAMES[:, 3], S=abs(FRAMES), fs=20)).radar.label == "iq"


def test_lost_frames_a_clock_column_and_sweeps(tmp_path, mat):
    kept = np.delete(np.arange(100), [40, 41])
    (channel,) = labctl.read(mat(data=np.column_stack([abs(FRAMES[kept, :30]), kept / 20]))).matrices
    assert (channel.samples.shape, channel.rate_hz) == ((100, 30), 20)
    assert list(np.flatnonzero(np.isnan(channel.samples[:, 0]))) == [40, 41]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(s21=FRAMES, freq=np.linspace(2e9, 6e9, 120), ecg=np.ones(500))
        file["s21"].attrs["rate_hz"], file["ecg"].attrs["rate_hz"] = 20, 100
    found = load_signals(tmp_path / "a.h5")
    assert (found.radar.frequencies_hz[-1], found.radar.carrier_hz, found.reference.rate_hz) == (
        6e9,
        4e9,
        100,
    )


def test_antennas_and_bins_become_one_row(mat):
    cube = np.stack([FRAMES, 2 * FRAMES])
    radar = load_signals(mat(cube=cube, fps=20, ranges=RANGES_M, num_frames=100)).radar
    np.testing.assert_array_equal(radar.samples, np.hstack(cube))
    np.testing.assert_allclose(radar.ranges_m, np.tile(RANGES_M, 2))


@pytest.mark.parametrize("turned", [False, True])
def test_each_column_of_a_wide_matrix_is_still_a_channel(mat, turned):
    data = FRAMES[:, :20]
    path = mat(data=data.T if turned else data, other=np.ones(100), fs=20)
    recording = labctl.read(path)
    assert [c.name for c in recording.channels] == [*(f"data[{n}]" for n in range(1, 21)), "other"]
    np.testing.assert_array_equal(recording.channels[7].samples, data[:, 7])
    np.testing.assert_array_equal(recording.matrices[0].samples, data)
    for flag, samples in (("1", data[:, 0]), ("21", np.ones(100)), ("data", data), (None, data)):
        np.testing.assert_array_equal(load_signals(path, radar=flag).radar.samples, samples)


def test_a_loggers_signals_are_no_range_bins(mat):
    t = np.arange(2500) / 250
    data = RANDOM.normal(size=(len(t), 20))
    data[:, 4] = np.exp(-(((t % 0.8 - 0.4) / 0.015) ** 2))
    path = mat(data=data, fs=250)
    for flags in ({}, {"ref_column": "6"}):
        with pytest.raises(LabctlError, match=r"separate signals.*'data' \(1-20\)"):
            load_signals(path, **flags)
    found = load_signals(path, radar="1,2", ref_column="5")
    np.testing.assert_array_equal(found.radar.samples, data[:, 0] + 1j * data[:, 1])
    assert found.reference.label == "data[5]"


def test_two_real_layers_are_i_and_q(mat):
    found = load_signals(mat(S=np.stack([FRAMES.real, FRAMES.imag], axis=-1), fps=20, ranges=RANGES_M))
    np.testing.assert_array_equal(found.radar.samples, FRAMES)
    assert (codes(found), found.radar.unit) == (["form_assumed"], "")
