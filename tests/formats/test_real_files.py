"""Real exports, against answers that were found without labctl."""

import json

import numpy as np
import pytest

import labctl
from tests.formats.samples import load_signals


def _value(expected):
    return complex(expected["re"], expected["im"]) if isinstance(expected, dict) else expected


def _check(entry, recording):
    channels = recording.channels
    assert [len(channel.samples) for channel in channels] == entry["samples_per_channel"]
    for channel, name in zip(channels, entry["channels"], strict=True):
        assert name in (None, channel.name)
    rates_hz = entry.get("sample_rate_per_channel_hz", [entry["sample_rate_hz"]] * len(channels))
    assert [c.rate_hz for c in channels] == [rate and pytest.approx(rate, rel=1e-8) for rate in rates_hz]
    assert channels[0].samples[0] == pytest.approx(_value(entry["first_value"]), rel=1e-9)
    assert channels[0].samples[-1] == pytest.approx(_value(entry["last_value"]), rel=1e-9)
    if "frequency_hz" in entry:
        assert recording.frequencies_hz[[0, -1]] == pytest.approx(entry["frequency_hz"])
    if "s21_first" in entry:
        assert channels[1].samples[0] == pytest.approx(_value(entry["s21_first"]), rel=1e-9, abs=0)
    if "units" in entry:
        assert [channel.unit for channel in channels] == entry["units"]
    if "sensors" in entry:
        assert [channel.sensor for channel in channels] == entry["sensors"]
    later = [values for segment in entry.get("segments", [])[1:] for values in segment.values()]
    assert [list(channel.samples) for channel in recording.extra_channels] == later


def test_every_export_gives_its_expected_answer(data, subtests):
    for entry in json.loads((data / "exports/EXPECTED.json").read_text(encoding="utf-8")):
        with subtests.test(entry["path"]):
            _check(entry, labctl.read(data / "exports" / entry["path"]))


def test_headerless_radar_and_ecg(data):
    files = data / "files"
    found = load_signals(
        files / "cw61_radar.csv", rate_hz=2000, reference=files / "cw61_ecg.csv", ref_rate_hz=497.6
    )
    i, q = np.loadtxt(files / "cw61_radar.csv", delimiter=",").T
    np.testing.assert_allclose(found.radar.samples, i + 1j * q, rtol=1e-12)
    np.testing.assert_array_equal(found.reference.samples, np.loadtxt(files / "cw61_ecg.csv"))
    assert (found.reference_kind, found.reference.rate_hz, found.aligned) == ("ecg", 497.6, False)


def test_headerless_time_i_q_needs_no_flag(data):
    radar = load_signals(data / "files/cw24_time_i_q.csv").radar
    assert radar.rate_hz == pytest.approx(12799 / 7.5)
    assert radar.samples[0] == pytest.approx(0.498656898656899 + 0.673504273504274j)


def test_scope_channels_are_named_by_the_user(data):
    path = data / "files/tektronix_iq.csv"
    with pytest.raises(labctl.LabctlError, match=r"CH1.*CH3.*CH4.*--radar"):
        load_signals(path)
    radar = load_signals(path, radar="CH3,CH4").radar
    assert (radar.rate_hz, len(radar.samples), radar.samples[0]) == (2500, 100000, -0.24 - 0.3j)


def test_shape_tells_a_real_ecg_from_a_real_pulse(data, tmp_path):
    np.save(tmp_path / "radar.npy", np.exp(1j * np.arange(3000.0)))
    for group, kind in (("ecg_mitdb", "ecg"), ("pulse_bidmc", "pulse")):
        cases = sorted((data / "cases").rglob(f"{group}*.npz")) + sorted(
            (data / "cases" / group).glob("*.npz")
        )
        assert cases
        for case in map(np.load, cases):
            np.save(tmp_path / "reference.npy", case["signal"])
            options = {"reference": tmp_path / "reference.npy", "ref_rate_hz": float(case["rate_hz"])}
            assert load_signals(tmp_path / "radar.npy", rate_hz=100, **options).reference_kind == kind
