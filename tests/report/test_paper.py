"""What a paper needs: own methods, participants, HRV, windows and honest wording."""

import numpy as np
import pytest

import labctl
from labctl.report._figures.study import all_figures
from labctl.report._notices import study_notices
from labctl.sessions import records
from labctl.sessions.writer import append_event
from tests.analysis.made import record
from tests.report.quick import examined, legend_of, methods_of, save_manifest, save_pair, table_of, tables_of

RATES_BPM = (60, 70, 80, 90)
PEOPLE = ("20,F,20", "30,M,22", "40,F,27", "50,,31")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Files cut in two. MATLAB's beats are the true ones 30 ms late; the firmware says 70 or nothing."""
    folder, rows = tmp_path_factory.mktemp("paper"), []
    for n, (bpm, person) in enumerate(zip(RATES_BPM, PEOPLE, strict=True)):
        np.savetxt(folder / f"beats{n}.txt", save_pair(folder, n, n, 60, heart_rate_bpm=bpm) + 0.03)
        for part in ("first,0,30", "second,30,60"):
            rows.append(f"{n}.npz,{n}_ecg.npz,S{n},{part},0,{person},beats{n}.txt,{'70' * (n < 3)},Ann {n}")
    head = "file,reference,subject,condition,start,end,ref_offset,age,sex,BMI,"
    save_manifest(folder, head + "computed_matlab,computed_firmware,name", *rows)
    return folder


@pytest.fixture(scope="module")
def study(folder):
    return examined(folder)


def test_subjects_are_described_and_not_varied(study):
    rows = table_of(study, "participants").data.set_index(["characteristic", "level"])
    assert rows.loc[("Age", ""), ["subjects", "mean", "sd"]].tolist() == pytest.approx(
        [4, 35, 12.91], abs=0.01
    )
    assert rows.loc["Sex", "subjects"].to_dict() == {"F": 2, "M": 1, "not stated": 1}
    assert "We varied" not in methods_of(
        study
    ) and "mean BMI was 25.0 (SD 5.0, range 20 to 31)" in methods_of(study)
    assert not [table for table in tables_of(study) if table.name in ("by_age", "by_bmi", "by_start")]
    assert "Ann" not in study.table.to_csv() and "name" in study.told[0]
    assert set(study.table["duration_s"]) == {30}


def test_results_from_elsewhere_are_methods_and_are_compared_in_pairs(study):
    assert study.methods == ["auto", "matlab", "firmware"]
    pooled = table_of(study, "by_method").data.set_index("method")
    assert pooled[["scored", "refused"]].to_numpy().tolist() == [[8, 0], [8, 0], [8, 2]]
    assert pooled.loc["matlab", "delay_ms"] == pytest.approx(30, abs=3)
    pairs = study.comparison.set_index(["first", "second", "measure"]).sort_index().loc["matlab", "firmware"]
    assert pairs.loc["refused_percent", ["phases", "difference"]].tolist() == [8, -25]
    assert pairs.loc["mae_bpm", "phases"] == 6 and "f1_percent" not in pairs.index
    assert "computed by other software" in methods_of(study)


def test_a_result_from_elsewhere_can_give_the_verdict(folder, study, monkeypatch):
    monkeypatch.setattr("labctl.report._files.report_files", lambda *_: {})
    report = labctl.report.write_report(folder, out=folder, method="Firmware,auto")
    assert (
        report.verdict.startswith("2 of 8 recordings passed with the method firmware") and report.reused == 8
    )


def test_intervals_windows_and_all_hrv_reach_the_agreement(study):
    rows = study.agreement[study.agreement["method"] == "matlab"].set_index("quantity")
    assert {"sd1_ms", "sd2_ms", "pnn50_percent", "rmssd_ms"} <= set(rows.index[rows["bias"].notna()])
    assert rows.loc["window_bpm", "pairs"] == 8 * 3 and abs(rows.loc["window_bpm", "bias"]) < 0.1
    assert rows.loc["interval_ms", "pairs"] == pytest.approx(sum(RATES_BPM), rel=0.15)
    assert rows.loc["interval_ms", "upper_limit"] < 4
    first = study.table.iloc[0]
    bar = f"[{first['radar_hr_low_bpm']:.1f}, {first['radar_hr_high_bpm']:.1f}]"
    assert bar in table_of(study, "phases").cells[0][4] and table_of(study, "error_bars").cells[0][3] == "8"
    assert "HF needs 60 s" in table_of(study, "hrv").caption


def test_every_method_is_plotted_and_captions_agree_with_the_methods(study):
    plots = {plot.name: plot for plot in all_figures(study)}
    assert {"bland_altman_interval", "bland_altman_rmssd", "bland_altman_window"} <= plots.keys()
    assert not {"error_by_bmi", "error_by_age"} & plots.keys()
    titles = [axes.get_title("left").split()[0] for axes in plots["bland_altman_hr"].figure.axes]
    assert titles == study.methods and len(plots["rate_histories"].figure.axes[0].lines) >= 3
    for text in (methods_of(study), legend_of(table_of(study, "agreement"))):
        assert "Repeated measurements of a subject are allowed for." in text


@pytest.mark.parametrize(
    ("subjects", "words"), [("ABC", "no repeated measurements"), ("AAA", "as independent")]
)
def test_what_is_said_of_repeats_is_what_was_done(folder, subjects, words):
    rows = [f"{n}.npz,{n}_ecg.npz,{who},12" for n, who in enumerate(subjects)]
    (folder / "few.csv").write_text("\n".join(["file,reference,subject,end", *rows]), encoding="utf-8")
    study = examined(folder / "few.csv", lambda signal, rate_hz: 70)
    for text in (methods_of(study), legend_of(table_of(study, "agreement"))):
        assert words in text and "allowed for" not in text and "jackknife" not in text


def test_an_edit_of_a_method_is_seen_and_a_manifest_runs_nothing(tmp_path):
    save_pair(tmp_path, "a", 0)
    (tmp_path / "evil.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')", encoding="utf-8")
    save_manifest(tmp_path, "file,reference,method,computed", "a.npz,a_ecg.npz,evil.py,evil.py")
    # A failure may pass, so it is never cached.
    assert [examined(tmp_path, "telesensor").reused for _ in range(2)] == [0, 0]
    save_manifest(tmp_path, "file,reference,method", "a.npz,a_ecg.npz,evil.py")
    mine, found = tmp_path / "mine.py", []
    for bpm in (61, 61, 62):
        mine.write_text(
            f"def estimate(signal, rate_hz, more=0):\n    return {bpm} + more\n", encoding="utf-8"
        )
        study = examined(tmp_path, str(mine), {"more": 1})
        found.append((study.reused, study.table["radar_hr_bpm"][0]))
    assert found == [(0, 62), (1, 62), (0, 63)] and not (tmp_path / "ran").exists()


def test_a_heart_rate_log_is_a_reference(tmp_path):
    save_pair(tmp_path, "a", 0, heart_rate_bpm=70)
    (tmp_path / "strap.csv").write_text(
        "time,HR (bpm)\n" + "".join(f"{t},71\n" for t in range(21)), encoding="utf-8"
    )
    save_manifest(tmp_path, "file,reference", "a.npz,strap.csv")
    study = examined(tmp_path)
    assert study.table[["verdict", "reference_hr_bpm"]].to_numpy().tolist() == [["pass", 71]]
    assert "a heart-rate log" in methods_of(study) and "were matched" not in methods_of(study)


def test_a_review_is_used_counted_and_noticed_by_the_cache(tmp_path):
    save_pair(tmp_path, "a", 0)
    save_manifest(tmp_path, "file,reference,ref_offset", "a.npz,a_ecg.npz,0")
    before = examined(tmp_path)
    review = labctl.open_review(tmp_path / "a.npz", reference=tmp_path / "a_ecg.npz")
    review.remove_beat(review.beat_times_s[3])
    review.exclude(12, 16, "cough")
    review.save()
    after, ignored = examined(tmp_path), examined(tmp_path, review=False)
    counts = table_of(after, "reviews").data.set_index("code")["value"]
    assert after.reused == 0 and counts[["reviewed", "removed", "added", "excluded_s"]].tolist() == [
        1,
        1,
        0,
        4,
    ]
    assert after.table["scored_s"][0] < before.table["scored_s"][0] == ignored.table["scored_s"][0]
    assert "1 beat removed" in methods_of(after) and "removed" not in methods_of(ignored)
    assert (
        "Reviewed references are used" in study_notices(after)[0] and "ignored" in study_notices(ignored)[0]
    )


def test_a_stored_warning_shows(tmp_path):
    path, _ = record(tmp_path, [("breathe", "breathe", 12)])
    append_event(
        path / records.JOURNAL_FILE, "warning", text="The trigger floats.", code="no_trigger", about="run"
    )
    study = examined(tmp_path)
    assert "The trigger floats." in study_notices(study)[0] and "no_trigger" in set(study.notices["code"])
