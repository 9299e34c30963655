"""Nothing else is taken for the radar, and a reference can stand alone."""

import h5py
import numpy as np
import pytest

import labctl
from labctl import LabctlError
from labctl.formats._quick_look import Contents, guess_contents
from labctl.formats.roles.by_waveform import looks_like_ecg
from tests.formats.samples import codes, csv, load_signals

T = np.arange(3000) / 250
NOISE = np.random.default_rng(0).normal(0, 0.01, len(T))
ECG = np.exp(-(((T % 0.8 - 0.4) / 0.015) ** 2)) + 0.25 * np.exp(-(((T % 0.8 - 0.65) / 0.05) ** 2)) + NOISE
CHEST = np.sin(2 * np.pi * 0.25 * T) + 0.05 * np.sin(2 * np.pi * 1.25 * T) + NOISE
INTERVALS_MS = np.random.default_rng(1).integers(750, 900, 40)
APPLE = 'Name,A\nRecorded Date,2024-01-01 10:00:00 +0000\nDevice,"Watch6,2"\n{}\n\n\n{}\n\n'


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (APPLE.format("Sample Rate,250 hertz", "Lead,Lead I\nUnit,\u00b5V") + csv("", ECG), "Lead I"),
        (
            APPLE.format("Messrate,250 Hertz", "Ableitung,Ableitung I\nEinheit,\u00b5V")
            + csv("", ECG).replace(".", ","),
            "Ableitung I",
        ),
        ("# Simple Text Format\n# Sampling Rate (Hz):= 250.00\n# Labels:= ECG\n" + csv("", ECG), "ECG"),
        ("# Sampling Rate (Hz):= 250\n# Labels:= EDA\tECG\n" + csv("", CHEST, ECG), "ECG"),
        (
            '# {"SamplingFrequency": "250", "ChannelsOrder": ["SeqN", "Digital0", "ECG"]}\n'
            + csv("", np.arange(len(T)) % 16, T * 0, ECG),
            "ECG",
        ),
        (
            "# OpenSignals Text File Format\n"
            '# {"a": {"sensor": ["ECG"], "sampling rate": 250}}\n# EndOfHeader\n'
            + csv("", T * 0, T * 0, ECG),
            "ECG",
        ),
        (
            APPLE.format("Frecuencia,250 hercios", "Derivada,Derivada I\nUnidad,mV") + csv("", ECG),
            "Derivada I",
        ),
        (csv("time,V5,V2", T, ECG, -ECG), "V5"),
        (csv("time,I,PLETH", T, ECG, CHEST), "I"),
        (csv('time,"V,","II,"', T, -ECG, ECG), "II,"),
        (csv("time,V,II", T, 0.7 * ECG, ECG), "II"),
        (csv("time,MLII,V5", T, ECG, -ECG), "MLII"),
        (csv("time,I,II,aVR,V1", T, -ECG, ECG, -ECG, -ECG), "II"),
        (csv("time,V1,V2,V3,V4,V5,V6", T, *[ECG] * 6), "V1"),
        (csv("time,ECG,acc_x,acc_y,EDA", T, ECG, CHEST, CHEST, CHEST), "ECG"),
    ],
    ids=lambda value: value[:12].strip("# "),
)
def test_an_ecg_named_in_any_way_stands_alone(write, text, label):
    found = load_signals(write(text))
    assert (found.radar, found.reference_kind, found.reference.label) == (None, "ecg", label)
    assert found.reference.rate_hz == 250 and "no_radar" in codes(found)
    np.testing.assert_allclose(found.reference.samples, ECG, atol=1e-6)


@pytest.mark.parametrize("titles", ["time,CH1", "time,radar", "time,V", "time,I", ""])
def test_a_radar_that_is_an_ecg_is_refused_unless_named(write, titles):
    path = write(csv(titles, T, -ECG))
    with pytest.raises(LabctlError, match=r"shape of an ECG.*--ref-kind ecg.*--radar"):
        load_signals(path)
    assert "radar_like_ecg" in codes(load_signals(path, radar="2"))
    assert load_signals(path, ref_kind="ecg").radar is None


def test_a_guess_is_announced_and_another_sensor_is_no_guess(write):
    for title in ("CH1", "mixer", "Voltage (Trigger)"):
        assert codes(load_signals(write(csv(f"time,{title}", T, CHEST)))) == ["radar_unnamed"]
    belt = load_signals(write(csv("time,Resp", T, CHEST)))
    assert (belt.radar, belt.reference, belt.belt.label) == (None, None, "Resp")
    with pytest.raises(LabctlError, match="--radar"):
        load_signals(write(csv("time,EMG", T, CHEST)))
    with pytest.raises(LabctlError, match="--radar"):
        load_signals(write(csv("time,ECG,EMG,CH4", T, ECG, CHEST, CHEST)))


def test_i_with_its_q_is_no_lead(write):
    found = load_signals(write(csv("time,I,Q,II", T, np.cos(CHEST), np.sin(CHEST), ECG)))
    assert (found.radar.label, found.reference.label) == ("I, Q", "II")


def test_swapped_files_are_refused(write):
    ecg, radar = write(csv("time,ECG", T, ECG), "ecg.csv"), write(csv("time,radar", T, CHEST))
    with pytest.raises(LabctlError, match="Name the radar's file first"):
        load_signals(ecg, reference=radar)


def test_unclear_channels_beside_an_ecg_need_a_flag(write):
    path = write(csv("time,ECG,X,Y", T, ECG, CHEST, CHEST))
    with pytest.raises(LabctlError, match=r"--radar.*--ref-column"):
        load_signals(path)
    assert labctl.analyze(path, ref_column="ECG").results[0].reference.heart_rate_bpm == pytest.approx(
        75, 0.01
    )


@pytest.mark.parametrize(("title", "flags"), [("RR", {}), ("", {"ref_kind": "intervals"})])
def test_intervals_stand_alone(write, title, flags):
    found = load_signals(write(csv(title, INTERVALS_MS)), **flags)
    assert found.radar is None
    np.testing.assert_allclose(np.diff(found.reference.times_s), INTERVALS_MS / 1000)


@pytest.mark.parametrize("empty", [0, 9, 20, 39])
def test_an_empty_time_cell_closes_no_gap(write, empty):
    times_s = np.cumsum(INTERVALS_MS) / 1000 + 15 * (np.arange(40) >= 25)
    text = csv("time,RR", np.where(np.arange(40) == empty, np.nan, times_s), INTERVALS_MS).replace("nan", "")
    beats = load_signals(write(text)).reference
    assert (beats.times_s[0], beats.times_s[-1]) == pytest.approx((0, times_s[-1]), abs=1e-6)
    assert list(np.flatnonzero(~beats.adjacent)) == [25]


def test_coarse_or_garbled_times_keep_a_gap(write):
    times_s = np.cumsum(INTERVALS_MS) / 1000 + 15 * (np.arange(40) >= 25)
    for stamps_s in (np.ceil(times_s), np.where(np.arange(40) == 9, 0, times_s)):
        beats = load_signals(write(csv("time (s),RR (ms)", stamps_s, INTERVALS_MS))).reference
        assert beats.times_s[-1] == pytest.approx(times_s[-1], abs=1)
        np.testing.assert_allclose(np.diff(beats.times_s)[beats.adjacent], INTERVALS_MS / 1000)


def test_one_of_two_unnamed_leads_can_be_analysed(write):
    found = load_signals(write(csv("time,CH1,CH2", T, ECG, -ECG)), ref_column="CH1")
    assert (found.radar, found.reference.label) == (None, "CH1")


def test_shape_tells_real_ecgs_from_real_radars(data):
    for group in ("cw61", "mmwave_phase", "mmwave_hard"):
        for case in map(np.load, sorted((data / "cases" / group).glob("*.npz"))[:3]):
            assert looks_like_ecg(case["ecg"].astype(float), float(case["ecg_rate_hz"]))
            assert not looks_like_ecg(case["signal"].real.astype(float), float(case["rate_hz"]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (csv("time,I,Q,ECG", T, CHEST, CHEST, ECG), Contents(radar=True, reference=True)),
        (csv("", np.cos(CHEST), np.sin(CHEST)), Contents(radar=True)),
        (csv("", ECG), Contents(reference=True)),
        (csv("", INTERVALS_MS), Contents(reference=True)),
        (csv("time,CH1", T, CHEST), Contents()),
    ],
    ids=range(5),
)
def test_a_guess_at_what_a_file_holds(write, text, expected):
    assert guess_contents(write(text)) == expected
    assert "no rows of numbers" in guess_contents(write("Notes on the study\n")).problem


def test_a_voltage_beside_an_ecg_is_no_lead(write):
    found = load_signals(write(csv("time,V1 (mV),ECG (mV)", T, CHEST, ECG)))
    assert (found.radar.label, found.reference.label) == ("V1 (mV)", "ECG (mV)")


@pytest.mark.parametrize(
    "title", ["Atmung", "Respiraci\u00f3n", "\u547c\u5438", "THO", "RESPBITREV", "Pouls", "\u8109\u640f"]
)
def test_a_belt_or_pulse_in_another_language_is_no_radar(write, title):
    assert load_signals(write(csv(f"time,{title}", T, CHEST))).radar is None


def test_an_unnamed_belt_is_named_by_a_flag(write):
    belt = write(csv("time,CH1", T, CHEST), "b.csv")
    alone = load_signals(belt, ref_kind="belt")
    assert (alone.radar, alone.reference, alone.belt.label) == (None, None, "CH1")
    beside = load_signals(write(csv("time,radar", T, CHEST)), reference=belt, ref_kind="belt")
    assert (beside.reference, beside.belt.label, beside.belt_with_reference) == (None, "CH1", True)


def test_a_files_name_can_say_that_it_is_no_radar(write):
    text = csv("", T, CHEST)
    with pytest.raises(LabctlError, match=r"name says PPG.*--ref-kind pulse"):
        load_signals(write(text, "s01_ppg.csv"))
    assert load_signals(write(text, "s01_ppg.csv"), radar="2").radar
    for name in ("breathing.csv", "radar_and_ecg.csv", "no_belt.csv"):
        assert load_signals(write(text, name)).radar


@pytest.mark.parametrize("top", ["1700000000.0", "Subject 3\n\n1700000000.0\n", "2023-11-14 22:13:20"])
def test_an_empatica_pulse_is_known_by_its_rate(write, top):
    path = write(f"{top}\n64.0\n" + csv("", CHEST))
    (channel,) = labctl.read(path).channels
    assert (channel.rate_hz, channel.start_s, len(channel.samples)) == (64, 1.7e9, len(CHEST))
    assert (load_signals(path).radar, load_signals(path).reference_kind) == (None, "pulse")


def test_opensignals_hdf5_gives_its_sensors_and_not_their_thinned_copies(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        device = file.create_group("00:07")
        device.update({"raw/channel_1": ECG[:, None], "raw/nSeq": T, "support/level_10/mean": ECG[::10]})
        device.attrs["sampling rate"], device["raw/channel_1"].attrs["sensor"] = 250, "ECG"
    assert [(channel.sensor, channel.rate_hz) for channel in labctl.read(path).channels] == [("ECG", 250)]
    assert codes(load_signals(path)) == ["variable_left_out", "no_radar"]


def test_times_may_follow_their_intervals(write):
    ends_s = np.cumsum(INTERVALS_MS) / 1000 + 15 * (np.arange(40) > 20)
    beats = load_signals(write(csv("", INTERVALS_MS / 1000, ends_s)), ref_kind="intervals").reference
    assert (beats.times_s[-1], np.count_nonzero(~beats.adjacent)) == (pytest.approx(ends_s[-1]), 1)
