"""Holds, pauses and epochs, against what the simulated subject really did."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import labctl
from instruments.sim._subject import Subject
from labctl.campaign._quality import assess
from labctl.cli._app import app
from labctl.processing._vitals import Span
from labctl.report._breathing import breathing_lines
from labctl.validation._pauses import pool_pauses, score_pauses
from tests.analysis.made import observe, record, true_rate_bpm

PHASES = [("settle", "rest", 8), ("hold", "hold", 16), ("after", "rest", 8)]
RATE_HZ = 100.0
PAUSES_S = [(65, 90), (185, 210), (275, 300)]


def holding(start_s, end_s, roles=("radar", "belt")):
    """Whatever the cue says."""

    def change(signals):
        subject = Subject(seed=0, respiration_rate_bpm=15)
        if end_s:
            subject.hold_breath(at_s=start_s)
            subject.breathe(at_s=end_s)
        signals |= {role: observe(subject, 0, 32)[role] for role in (*roles, "ecg")}

    return change


@pytest.mark.parametrize(("held_s", "kept"), [((9, 24), True), ((8, 17), False), ((0, 0), False)])
def test_a_hold_is_timed_and_one_not_kept_stays_scored(tmp_path, held_s, kept):
    path, _ = record(tmp_path, PHASES, change=holding(*held_s))
    analysis = labctl.analyze(path)
    (row,) = analysis.table.itertuples()
    assert (row.hold_kept, row.hold_source, row.verdict) == (kept, "radar", "pass")
    expected_s = held_s if held_s[1] else (np.nan, np.nan)
    assert (row.hold_start_s, row.hold_end_s) == pytest.approx(expected_s, abs=1.5, nan_ok=True)
    assert (row.pause_reference, row.matched_pauses) == ("cues", bool(held_s[1]))
    assert ("hold_not_kept" in set(analysis.event_table()["kind"])) is not kept
    assert ("not kept" in breathing_lines(analysis.table)[0]) is not kept
    assert assess(path).hold_not_kept is not kept


def test_the_belt_decides_and_the_radar_is_scored_against_it(tmp_path):
    path, _ = record(tmp_path, PHASES, roles=("radar", "ecg", "belt"), change=holding(0, 0, ["radar"]))
    analysis = labctl.analyze(path)
    (row,) = analysis.table.itertuples()
    assert (row.hold_kept, row.hold_source, row.reference_pauses, row.matched_pauses) == (True, "belt", 1, 0)
    assert list(analysis.event_table()["kind"]) == ["missed"]


def test_a_dead_radar_cannot_blame_the_subject(tmp_path):
    noise = np.random.default_rng(0).normal(size=(8000, 2)) @ [1, 1j]
    path, _ = record(tmp_path, PHASES, change=lambda signals: signals.update(radar=noise))
    (row,) = labctl.analyze(path).table.itertuples()
    assert (row.hold_kept, row.reference_pauses, row.matched_pauses) == (None, 1, 0)


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    subject = Subject(seed=1, respiration_rate_bpm=15)
    for start_s, end_s in PAUSES_S:
        subject.hold_breath(at_s=start_s)
        subject.breathe(at_s=end_s)
    signals = observe(subject, 0, 360, RATE_HZ)
    signals["ecg"][round(120 * RATE_HZ) : round(180 * RATE_HZ)] = np.nan
    columns = [
        np.arange(36000) / RATE_HZ,
        signals["radar"].real,
        signals["radar"].imag,
        signals["ecg"],
        signals["belt"],
    ]
    path = tmp_path_factory.mktemp("long") / "long.csv"
    np.savetxt(path, np.transpose(columns), "%.8g", ",", header="time,I,Q,ECG,belt", comments="")
    return labctl.analyze(path), subject, path


def test_pauses_are_counted_listed_and_scored_against_the_belt(long):
    analysis = long[0]
    (row,) = analysis.table.itertuples()
    assert (row.pauses, row.pauses_per_hour) == (3, pytest.approx(30))
    assert (row.pause_reference, row.reference_pauses, row.matched_pauses, row.false_pauses) == (
        "belt",
        3,
        3,
        0,
    )
    events = analysis.event_table().query("kind == 'apnoea'")
    for columns in (["start_s", "end_s"], ["reference_start_s", "reference_end_s"]):
        np.testing.assert_allclose(events[columns], PAUSES_S, atol=2.5)
    assert pool_pauses(analysis.table)["pauses_per_hour"].item() == pytest.approx(30)
    assert json.loads(json.dumps(analysis.to_dict(), allow_nan=False))["radar"]["pauses"] == 3
    assert "3 pauses in breathing (30.0 an hour)" in analysis._repr_html_()


def test_time_without_a_pause_counts_for_a_method_that_times_no_breaths(long):
    whole, calm = (labctl.analyze(long[2], method="kaiser-fft", end_s=end_s).table for end_s in (360, 60))
    assert (whole["pauses"].item(), calm["pauses"].item()) == (3, 0)
    assert pool_pauses(pd.concat([whole, calm]))["pauses_per_hour"].item() == pytest.approx(3 * 3600 / 420)


def test_epochs_follow_the_subject_and_are_blank_where_a_signal_is(long):
    analysis, subject, _ = long
    epochs = analysis.epoch_table(60)
    assert list(epochs["start_s"]) == [0, 60, 120, 180, 240, 300]
    assert list(epochs["pauses"]) == list(epochs["reference_pauses"]) == [0, 1, 0, 1, 1, 0]
    for row in epochs.itertuples():
        intervals_ms = 1e3 * np.diff(subject.beat_times_s(row.start_s, row.end_s))
        truth = true_rate_bpm(subject, row.start_s, row.end_s), np.sqrt(np.mean(np.diff(intervals_ms) ** 2))
        assert row.radar_hr_bpm == pytest.approx(truth[0], abs=0.5)
        assert row.radar_rmssd_ms == pytest.approx(truth[1], abs=5)
        reference = (np.nan, np.nan) if row.start_s == 120 else truth
        assert (row.reference_hr_bpm, row.reference_rmssd_ms) == pytest.approx(reference, abs=3, nan_ok=True)
    assert epochs["radar_respiration_bpm"][[0, 2, 5]].tolist() == pytest.approx([15] * 3, abs=0.7)
    assert list(analysis.epoch_table(100)["end_s"]) == pytest.approx([100, 200, 300, 360])
    for wrong in (0, -30, np.nan, "30"):
        with pytest.raises(labctl.LabctlError, match="at least 5 s"):
            analysis.epoch_table(wrong)


def test_an_epoch_has_no_figure_for_what_nothing_looked_for(tmp_path):
    phases, columns = [("breathe", "breathe", 12)], ["coverage_percent", "motion_s", "gap_s"]
    path, _ = record(tmp_path, phases, roles=("ecg",))
    assert labctl.analyze(path).epoch_table(30)[columns].isna().all(axis=None)
    path, _ = record(tmp_path, phases, change=lambda signals: signals["radar"][1000:1250].fill(np.nan))
    epochs = labctl.analyze(path, method=["auto", "chebyshev-peaks"]).epoch_table(30)
    assert list(epochs["motion_s"].notna()) == [True, False]
    assert list(epochs["gap_s"]) == pytest.approx([1, 1], abs=0.2)


def test_a_long_recording_is_drawn_as_trends_and_a_refused_one_has_no_empty_panel(long):
    drawn = {axes.get_ylabel(): axes for axes in long[0].plot().axes}
    assert len(drawn["Heart rate (bpm)"].lines[-1].get_xdata()) == 12
    assert len(drawn["Heart rate (bpm)"].collections[0].get_paths()) == len(PAUSES_S)
    assert [label.get_text() for label in drawn["Respiration"].get_yticklabels()] == ["belt", "radar"]
    noise = np.random.default_rng(0).normal(size=(2000, 2)) @ [1, 1j]
    *views, reason = labctl.analyze(noise, rate_hz=100).plot().axes
    assert all(axes.lines for axes in views) and "No heart rate" in reason.texts[0].get_text()


def test_pauses_match_by_shared_time():
    found = [Span(0, 12, "apnoea"), Span(38, 45, "pause"), Span(70, 80, "apnoea")]
    scores = score_pauses(found, [Span(5, 20, "apnoea"), Span(30, 40, "apnoea")])
    assert scores == {"reference_pauses": 2, "matched_pauses": 1, "false_pauses": 2}


def test_the_step_that_a_movement_leaves_is_no_chest_motion():
    times_s = np.arange(12000) / 100
    shifts_mm = sum(12 * np.clip(times_s - at_s, 0, 1) for at_s in (30, 75))
    chest_mm = 3 * np.sin(2 * np.pi * times_s / 4) + shifts_mm
    signal = np.exp(4j * np.pi * chest_mm / (299.79 / 24))
    table = labctl.analyze(signal, rate_hz=100, carrier_hz=24e9).table
    assert table["displacement_mm"].item() == pytest.approx(6, abs=0.3)


def test_the_terminal_the_files_and_the_report_all_show_the_pauses(long, tmp_path):
    def run(*arguments):
        return CliRunner().invoke(app, [*map(str, arguments)])

    shown = " ".join(run("analyze", long[2], "--epoch", 60, "--out", tmp_path).stdout.split())
    assert "3 pauses in breathing (30.0 an hour)" in shown and "not a diagnosis" in shown
    assert "at least 5 s" in str(run("analyze", long[2], "--epoch", 0).exception)
    (tmp_path / "manifest.csv").write_text(f"file,subject\n{long[2]},S01\n", encoding="utf-8")
    report = labctl.report.write_report(tmp_path / "manifest.csv", epoch_s=60)
    assert "not a diagnosis" in report.page.read_text(encoding="utf-8")
    assert pd.read_csv(report.page.parent / "tables/pauses.csv")["pauses_per_hour"].item() == pytest.approx(
        30
    )
    for folder in (tmp_path, report.page.parent):
        assert list(pd.read_csv(folder / "epochs.csv")["pauses"]) == [0, 1, 0, 1, 1, 0]
        events = pd.read_csv(folder / "events.csv").query("kind == 'apnoea'")
        np.testing.assert_allclose(events[["start_s", "end_s"]], PAUSES_S, atol=2.5)


def test_a_hold_in_which_the_run_ended_is_not_called_kept(tmp_path):
    path, _ = record(tmp_path, [("breathe", "breathe", 12), ("hold", "hold", 8)], finish=False)
    found = labctl.analyze(path)
    assert found.table["hold_kept"].isna().all() and found.plot().axes
