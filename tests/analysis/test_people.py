import numpy as np
import pytest

import labctl
from instruments.sim import Radar, Subject
from labctl import Channel, LabctlError, Recording
from labctl.sessions import Column, SessionWriter
from tests.analysis.made import RATE_HZ, true_rate_bpm

BAND_HZ = np.linspace(4e9, 6e9, 51)
FRAME_HZ, SECONDS = 20, 24
FRAMES_S = np.arange(SECONDS * FRAME_HZ) / FRAME_HZ
ECG_S = np.arange(SECONDS * RATE_HZ) / RATE_HZ
NEAR = Subject(seed=1, heart_rate_bpm=62, respiration_rate_bpm=12)
FAR = Subject(seed=2, heart_rate_bpm=88, respiration_rate_bpm=17)
NEAR.place(distance_m=1.0, at_s=0)
FAR.place(distance_m=2.0, at_s=0)
BOTH = Radar(NEAR, others=[FAR]).frames(FRAMES_S, BAND_HZ)


def as_file(**keywords):
    channels = (
        Channel("radar", BOTH, FRAME_HZ, frequencies_hz=BAND_HZ),
        Channel("ecg", FAR.ecg(ECG_S), RATE_HZ),
    )
    return labctl.analyze(Recording(format="made", channels=channels), **keywords)


def as_session(folder, frames):
    writer = SessionWriter(
        folder, subject="S", protocol="p", simulated=True, frames=True, details={"distances_m": [1, 2]}
    )
    radar = writer.frames("vna", BAND_HZ, rate_hz=FRAME_HZ)
    for frame, time_s in zip(frames, FRAMES_S, strict=True):
        radar.add(frame, time_s)
    daq = writer.segment(
        "daq", [Column(name, name) for name in ("ecg1", "ecg2")], rate_hz=RATE_HZ, start_s=0, dtype="f4"
    )
    daq.append(np.c_[NEAR.ecg(ECG_S), FAR.ecg(ECG_S)])
    writer.end_phase(writer.begin_phase("breathe", "breathe", 0), SECONDS)
    writer.close("complete")
    return writer.path


@pytest.mark.parametrize("pick", [{"person": 2}, {"range_m": 1.9}, {"range_m": "1.5-3"}], ids=str)
def test_each_person_has_a_row_and_the_chosen_one_is_scored(pick):
    found = as_file(**pick)
    assert list(found.table["verdict"]) == ["other person", "pass"]
    assert list(found.table["range_m"]) == pytest.approx([1, 2], abs=0.15)
    assert (found.passed, found.pooled["phases"][0], found.to_dict()["radar"]["person"]) == (True, 1, 2)


def test_somebody_who_is_not_found_is_a_refusal():
    found = as_file(person=3, method="complex-fft")
    assert list(found.table["verdict"]) == ["other person", "other person", "refused"]
    marks = [text.get_text() for text in found.plot().axes[0].texts]
    assert [mark.partition(",")[0] for mark in marks] == ["Person 1", "Person 2"]
    with pytest.raises(LabctlError, match="one channel"):
        labctl.analyze(BOTH[:, 0], rate_hz=FRAME_HZ, person=2)


def test_each_subject_of_a_session_is_scored_against_their_own_ecg(tmp_path):
    table = labctl.analyze(as_session(tmp_path, BOTH)).table
    truth = [true_rate_bpm(one, 0, SECONDS) for one in (NEAR, FAR)]
    assert list(table["reference_hr_bpm"]) == pytest.approx(truth, abs=0.5)
    assert list(table["radar_hr_bpm"]) == pytest.approx(truth, abs=1.5)


def test_a_subject_whom_the_radar_misses_keeps_their_row(tmp_path):
    table = labctl.analyze(as_session(tmp_path, Radar(FAR).frames(FRAMES_S, BAND_HZ))).table
    assert (list(table["person"]), list(table["verdict"])) == ([1, 2], ["refused", "pass"])


def test_subjects_who_move_alike_are_told_apart_by_the_benchs_distances(tmp_path):
    twin = Subject(seed=1, heart_rate_bpm=62, respiration_rate_bpm=12)
    twin.place(distance_m=2.0, at_s=0)
    found = labctl.analyze(
        as_session(tmp_path, Radar(NEAR, others=[twin]).frames(FRAMES_S, BAND_HZ)), method="complex-fft"
    )
    assert list(found.table["range_m"]) == pytest.approx([1, 2], abs=0.15)
