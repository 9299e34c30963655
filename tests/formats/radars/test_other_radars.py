import json
import struct

import h5py
import numpy as np
import pytest

from labctl import LabctlError, read
from tests.formats.radars import made


def bgt60(folder, times_s=None):
    inside = folder / "RadarIfxAvian_00"
    inside.mkdir()
    np.save(inside / "radar.npy", (2048 + made.chirps(receivers=3).real.swapaxes(1, 2)).astype("<u2"))
    shape = {"start_frequency_Hz": made.START_HZ, "end_frequency_Hz": made.START_HZ + made.SWEPT_HZ}
    config = {"device_config": {"fmcw_single_shape": shape | {"frame_repetition_time_s": 0.05}}}
    (inside / "config.json").write_text(json.dumps(config), encoding="utf-8")
    if times_s is not None:
        np.savetxt(inside / "radar_timestamp.csv", 1.6e9 + times_s)
    return inside


@pytest.mark.parametrize("name", ["..", ".", "radar.npy"])
def test_a_bgt60_recording_by_any_of_its_names(tmp_path, name):
    made.assert_sees_the_chest(read((bgt60(tmp_path) / name).resolve()), antennas=3)


def test_a_bgt60s_older_names_for_its_band(tmp_path):
    config = bgt60(tmp_path) / "config.json"
    config.write_bytes(config.read_bytes().replace(b"start_", b"lower_").replace(b"end_", b"upper_"))
    made.assert_sees_the_chest(read(tmp_path), antennas=3)


def test_a_bgt60s_lost_frames_are_gaps_and_its_late_ones_are_not(tmp_path):
    times_s = np.delete(np.arange(43), [20, 21, 22]) / 20 + np.random.default_rng(0).uniform(0, 0.01, 40)
    times_s[5:8] = times_s[8]
    samples = read(bgt60(tmp_path, times_s)).channels[0].samples
    assert np.flatnonzero(np.isnan(samples[:, 0])).tolist() == [20, 21, 22]


def test_a_bgt60_recording_without_its_config(tmp_path):
    (bgt60(tmp_path) / "config.json").unlink()
    with pytest.raises(LabctlError, match="--config"):
        read(tmp_path)


def test_an_a121s_sweeps_are_averaged_and_its_pause_is_a_gap(tmp_path):
    frame = np.zeros((30, 2, 3), [("real", "<i2"), ("imag", "<i2")])
    frame["real"], frame["imag"] = [[1, 2, 3], [3, 4, 5]], 7
    sweeps = [{"start_point": 400, "step_length": 24, "num_points": 2}]
    sweeps += [{"start_point": 0, "step_length": 1, "num_points": 1, "enable_loopback": True}]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["generation"], file["server_info"] = "a121", json.dumps({"ticks_per_second": 1000})
        file["session/session_config"] = json.dumps({"groups": [{"2": {"subsweeps": sweeps}}]})
        entry = file.create_group("session/group_0/entry_0")
        entry["sensor_id"], entry["metadata"] = 2, json.dumps({"base_step_length_m": 0.0025})
        entry["result/frame"], entry["result/data_saturated"] = frame, np.arange(30) < 4
        entry["result/tick"] = 50 * np.delete(np.arange(35), range(10, 15))
    recording = read(tmp_path / "a.h5")
    (channel,) = recording.channels
    assert (channel.rate_hz, list(channel.ranges_m)) == (pytest.approx(20), pytest.approx([1.0, 1.06]))
    assert np.flatnonzero(np.isnan(channel.samples[:, 0])).tolist() == [10, 11, 12, 13, 14]
    np.testing.assert_allclose(channel.samples[20], [2 + 7j, 3 + 7j], rtol=1e-5)
    assert "saturated" in [notice.code for notice in recording.notices]


def test_xethru_baseband_with_a_lost_frame_and_no_rate(tmp_path):
    frames = [struct.pack("<II4f4f", n, 2, 0.05, 2.9e9, 7.29e9, 0.3, 1, 2, 3, n) for n in (7, 8, 10)]
    (tmp_path / "a.dat").write_bytes(b"".join(frames))
    (channel,) = read(tmp_path / "a.dat").channels
    assert (channel.rate_hz, list(channel.ranges_m)) == (None, pytest.approx([0.3, 0.35]))
    np.testing.assert_array_equal(channel.samples[:, 1], [2 + 7j, 2 + 8j, np.nan, 2 + 10j])


@pytest.mark.parametrize("carrier_hz", [7.29e9, 8.748e9])
@pytest.mark.parametrize("name", ["xethru_datafloat_1.dat", "frames.npy"])
def test_x4_radio_samples_are_mixed_down(tmp_path, carrier_hz, name):
    delays_s = np.arange(400) / 23.328e9 - 2 * (made.CHEST_M + made.chest_m(500))[:, None] / made.C
    echo = np.exp(-((delays_s / 0.5e-9) ** 2)) * np.cos(2 * np.pi * carrier_hz * delays_s)
    if name.endswith("npy"):
        np.save(tmp_path / name, np.column_stack([echo, 1e6 + np.arange(500)]))
    else:
        (tmp_path / name).write_bytes(
            b"".join(struct.pack("<III400f", 0, n, 400, *row) for n, row in enumerate(echo))
        )
    recording = read(tmp_path / name, layout={"frame_rate_hz": 20})
    (channel,) = recording.channels
    best = np.abs(channel.samples[0]).argmax()
    assert (recording.carrier_hz, channel.ranges_m[best]) == (
        carrier_hz,
        pytest.approx(made.CHEST_M, abs=0.03),
    )
    moved_m = -np.unwrap(np.angle(channel.samples[:, best])) * made.C / (4 * np.pi * carrier_hz)
    np.testing.assert_allclose(moved_m - moved_m[0], made.chest_m(500), atol=5e-6)


DCA1000 = {"samples": 100, "receivers": 4, "chirps": 2, "frame_rate_hz": 20}
DCA1000 |= {"slope_mhz_per_us": 60, "adc_rate_hz": 4e6}


@pytest.mark.parametrize(
    ("name", "layout", "frames", "rate_hz", "nearest_m", "moving_m"),
    [
        ("dca1000/adc_data.bin", DCA1000, 400, 20, 0, 7 * 0.0999),
        ("acconeer/a121_sitting.h5", None, 773, 20, 119 * 0.0025023, None),
        ("acconeer/a111_breathing.h5", None, 331, 10.2, 0.4, None),
        ("infineon", None, 154, 10, 0, None),
        ("xethru/xethru_baseband_iq_20170913_150437.dat", None, 514, 17, 0.3343, None),
        ("x4/rf_frames.mat", None, 3006, 25.04, 0.495, 0.495 + 24 * 0.0514),
    ],
)
def test_real_files(data, name, layout, frames, rate_hz, nearest_m, moving_m):
    (channel,) = read(data / "radars" / name, layout=layout).channels
    assert (len(channel.samples), channel.rate_hz) == (frames, pytest.approx(rate_hz, rel=0.005))
    assert channel.ranges_m[0] == pytest.approx(nearest_m, abs=1e-3)
    if moving_m:
        moving = channel.samples[frames // 2 :].std(axis=0).argmax()
        assert channel.ranges_m[moving] == pytest.approx(moving_m, abs=0.06)


@pytest.mark.parametrize("true_hz", [18, 25])
def test_a_bgt60_whose_stamps_give_another_rate_says_so(tmp_path, true_hz):
    recording = read(bgt60(tmp_path, np.arange(40) / true_hz))
    assert len(recording.channels[0].samples) == 40
    assert any(f"frame_rate_hz={true_hz}." in notice for notice in recording.notices)
