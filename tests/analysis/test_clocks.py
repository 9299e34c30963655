"""A reference on a clock of its own."""

import numpy as np
import pytest

import labctl
from labctl.measurement.tracks import Timing
from labctl.study.shared_clocks import shared_guesses
from tests.analysis.made import observe, record
from tests.validation.hearts import chest, heart

RATE_HZ, DURATION_S = 50.0, 200
BEATS = heart(3, DURATION_S)
RADAR = chest(BEATS, DURATION_S, RATE_HZ)


def exact(signal, rate_hz):
    return BEATS


def sloppy(signal, rate_hz):
    return np.sort(BEATS + np.random.default_rng(0).uniform(-0.15, 0.15, len(BEATS)).clip(-BEATS))


def row(drift_ppm, method=exact, offset_s=-1.0, **keywords):
    reference = (BEATS - offset_s) / (1 + drift_ppm / 1e6)
    found = labctl.analyze(RADAR, rate_hz=RATE_HZ, reference=reference, method=method, **keywords)
    return found.table.iloc[0], {notice.code: notice for notice in found.notices}


def test_a_crystals_drift_leaves_the_rates_on_their_own_clocks():
    scores, notices = row(1500, ref_offset_s="auto")
    assert (scores["f1_percent"], scores["drift_percent"]) == (100, pytest.approx(0.15, abs=0.003))
    assert scores["error_bpm"] == pytest.approx(-0.0015 * scores["radar_hr_bpm"], abs=0.005)
    assert "large_drift" not in notices


def test_a_larger_drift_is_corrected_with_a_caveat():
    scores, notices = row(8000, ref_offset_s="auto")
    assert (scores["f1_percent"], scores["error_bpm"]) == (100, pytest.approx(0, abs=0.01))
    assert "large_drift" in notices


@pytest.mark.parametrize("offset", ["auto", -1])
def test_a_known_drift_is_used_as_it_is(offset):
    scores, notices = row(8000, ref_offset_s=offset, ref_drift_ppm="8000 ppm")
    assert (scores["f1_percent"], scores["drift_percent"]) == (100, pytest.approx(0.8))
    assert scores["error_bpm"] == pytest.approx(0, abs=0.005) and "large_drift" not in notices


def test_a_drift_of_nothing_fits_the_offset_alone():
    scores, _ = row(200, ref_offset_s="auto", ref_drift_ppm=0)
    assert (scores["alignment"], scores["drift_percent"], scores["f1_percent"]) == ("data", 0, 100)


@pytest.mark.parametrize("drift", ["auto", "5 %", 1e6, np.nan])
def test_a_drift_that_is_no_ppm_is_refused(drift):
    with pytest.raises(labctl.LabctlError, match="--ref-drift must be parts per million"):
        row(0, ref_drift_ppm=drift)


@pytest.mark.parametrize(("drift_ppm", "offset_s", "given"), [(1500, -1, -1), (0, -7, None)])
def test_wrong_clocks_are_blamed_for_poor_beat_scores(drift_ppm, offset_s, given):
    scores, notices = row(drift_ppm, offset_s=offset_s, ref_offset_s=given)
    assert scores["f1_percent"] < 80 and "clocks_at_fault" in scores["notice_codes"]
    assert "--ref-offset auto" in notices["clocks_at_fault"]


def test_right_clocks_are_not_blamed_for_a_poor_method():
    scores, notices = row(0, sloppy, ref_offset_s=-1)
    assert scores["f1_percent"] < 80 and "clocks_at_fault" not in notices


@pytest.mark.parametrize(("given_s", "blamed"), [(1.5, False), (4, True)])
def test_a_wrong_radar_offset_is_blamed_too(tmp_path, given_s, blamed):
    session, person = record(tmp_path, [("rest", "breathe", 30)], roles=["ecg"])
    np.save(file := tmp_path / "radar.npy", observe(person, 1.5, 30, 100)["radar"])
    found = labctl.analyze(session, radar_file=file, rate_hz=100, radar_offset_s=given_s)
    said = [notice for notice in found.notices if notice.code == "clocks_at_fault"]
    assert [notice.endswith("Pass --radar-offset auto.") for notice in said] == ([True] if blamed else [])


def test_computed_beats_align_only_where_there_is_no_signal(tmp_path):
    np.savetxt(tmp_path / "ours.txt", BEATS)
    np.savetxt(tmp_path / "beats.txt", BEATS + 3)
    found = labctl.analyze(
        tmp_path / "beats.txt", ref_kind="beats", computed=tmp_path / "ours.txt", ref_offset_s="auto"
    )
    assert found.table["f1_percent"][0] == 100 and "aligned_to_method" in found.table["notice_codes"][0]


def test_only_a_failed_recording_gets_a_guess_and_only_from_its_own_rig():
    def fitted(rig, stated_s, error_s):
        return Timing(
            source="data", rig=rig, stated_offset_s=stated_s, offset_s=stated_s + error_s, drift_percent=0.05
        )

    failed = [Timing(source="failed", rig=rig) for rig in ("a", "b", None)]
    guesses = shared_guesses([fitted("a", -14, 0.4), fitted("a", 5, 0.6), fitted("b", 0, 30), *failed])
    assert [guess is not None for guess in guesses] == [False, False, False, True, False, False]
    assert (guesses[3].offset_s, guesses[3].drift_ppm) == pytest.approx((0.5, 500))


def test_a_study_aligns_a_faint_recording_that_fails_alone(tmp_path):
    rows = ["file,reference,subject,ref_offset"]
    for seed, noise in ((20, 0.01), (21, 0.01), (22, 0.01), (3, 0.14)):
        beats_s = heart(seed, 70)
        np.savez(tmp_path / f"{seed}.npz", radar=chest(beats_s, 60, RATE_HZ, noise, seed), fs=RATE_HZ)
        np.savetxt(tmp_path / f"{seed}.txt", (beats_s[beats_s > 4] - 4) / 1.0005)
        rows.append(f"{seed}.npz,{seed}.txt,S{seed},auto")
    (tmp_path / "manifest.csv").write_text("\n".join(rows), encoding="utf-8")
    alone = labctl.analyze(
        tmp_path / "3.npz", reference=tmp_path / "3.txt", ref_offset_s="auto", method=exact
    )
    assert alone.table["alignment"][0] == "failed"
    (faint,) = (example for example in labctl.open_study(tmp_path) if example.subject == "S3")
    assert faint.reference_beats_s[:10] == pytest.approx(beats_s[beats_s > 4][:10], abs=0.2)
