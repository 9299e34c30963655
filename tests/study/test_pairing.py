import csv

import numpy as np
import pytest
from typer.testing import CliRunner

from labctl import LabctlError
from labctl.cli._app import app
from labctl.measurement.options import Options
from labctl.study.new_manifest import write_manifest
from labctl.study.recordings import find_entries

RADAR, ECG, BOTH, BLANK = (
    "I,Q\n1,2\n3,1\n2,5\n",
    "ECG\n1\n3\n2\n",
    "I,Q,ECG\n1,2,1\n3,1,2\n2,5,1\n",
    "v\n1\n3\n2\n",
)
# {n} is a subject's number and {c} a condition.
HABITS = [
    ("S{n:02}_{c}_radar.csv", "S{n:02}_{c}_ecg.csv"),
    ("radar_{c}_s{n}.csv", "ECG-S{n:02}-{c}.txt"),
    ("S{n:02}_{c}.csv", "S{n:02}_{c}_ref.csv"),
    ("radar/P{n}_{c}.csv", "ecg/P{n}_{c}.csv"),
    ("Subject {n}/{c}/radar.csv", "Subject {n}/{c}/ground truth.csv"),
    ("S{n}/S{n}_{c}_iq.csv", "S{n}/{c}_ekg.csv"),
    ("sub-{n:02}/radar/sub-{n:02}_{c}_radar.csv", "sub-{n:02}/physio/sub-{n:02}_{c}_ecg.csv"),
    ("subj{n}{C}RadarData.csv", "subj{n}{C}HeartRate.csv"),
    ("{c}/s{n}radar.csv", "{c}/s{n}ecg.csv"),
    ("radar_study/{n:03}_{c}_mmWave_60GHz.csv", "radar_study/{n:03}_{c}_PolarH10.csv"),
    ("GDN{n:04}_{c}_xethru.csv", "GDN{n:04}_{c}_shimmer_ecg.csv"),
    ("2024-03-0{n}_10-{m}-05_P{n}_{c}_radar.csv", "P{n}_{c}_ecg_2024030{n}_10{m}41.csv"),
    ("S{n}_{c}_雷达.csv", "S{n}_{c}_心电.csv"),
    ("P{n}_{c}_S21.csv", "P{n}_{c}_RR.txt"),
    ("radar{n}_{c}.csv", "ecg{n}_{c}.csv"),
]


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def rows_of(folder, options=None):
    new = write_manifest(folder, options or Options())
    with new.path.open(encoding="utf-8-sig", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}, {p.as_posix() for p in new.unpaired}


@pytest.mark.parametrize(("radar", "reference"), HABITS)
def test_names_alone_give_the_pairs_subjects_and_conditions(tmp_path, radar, reference):
    takes = [
        {"n": n, "c": c, "C": c.title(), "m": m}
        for n in (1, 2, 3)
        for c, m in (("rest", 10), ("cycling", 30))
    ]
    put(tmp_path, {name.format(**take): BLANK for take in takes for name in (radar, reference)})
    rows, unpaired = rows_of(tmp_path)
    assert not unpaired and len({row["subject"] for row in rows.values()}) == 3
    for take in takes:
        row = rows[radar.format(**take)]
        assert row["reference"] == reference.format(**take)
        assert row["subject"].endswith(str(take["n"])) and row["condition"].lower() == take["c"]


@pytest.mark.parametrize("seed", range(8))
def test_missing_partners_never_make_a_false_pair(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = HABITS[rng.integers(len(HABITS))]
    takes = [
        {"n": n, "c": c, "C": c.title(), "m": m} for n in (1, 2, 3, 4) for c, m in (("sit", 10), ("lie", 30))
    ]
    truth = dict(tuple(name.format(**take) for name in names) for take in takes)
    kept = {name: text for pair in truth.items() for name, text in zip(pair, (RADAR, ECG), strict=True)}
    kept = {name: text for name, text in kept.items() if rng.random() > 0.3}
    put(tmp_path, kept)
    rows, unpaired = rows_of(tmp_path)
    wanted = {radar: ecg * (ecg in kept) for radar, ecg in truth.items() if radar in kept}
    assert {name: row["reference"] for name, row in rows.items()} == wanted
    assert unpaired == kept.keys() - {name for pair in wanted.items() if pair[1] for name in pair}


def test_columns_settle_what_names_do_not(tmp_path):
    put(tmp_path, {"r1.csv": RADAR, "e1.csv": ECG, "r2.csv": RADAR, "e2.csv": ECG, "both.csv": BOTH})
    put(
        tmp_path,
        {"x/a.csv": RADAR, "x/b.csv": ECG, "notes.txt": "Went well.\n", "plot.png": "", "=cmd.csv": BOTH},
    )
    put(tmp_path, {"y/rest.csv": RADAR, "y/exercise.csv": ECG})
    rows, unpaired = rows_of(tmp_path)
    pairs = {
        "y/rest.csv": "",
        "r1.csv": "e1.csv",
        "r2.csv": "e2.csv",
        "both.csv": "",
        "x/a.csv": "x/b.csv",
        "./=cmd.csv": "",
    }
    assert {name: row["reference"] for name, row in rows.items()} == pairs
    assert unpaired == {"notes.txt", "y/rest.csv", "y/exercise.csv"}


def test_the_radars_own_estimate_is_never_its_reference(tmp_path):
    put(tmp_path, {"S1_radar.csv": RADAR, "S1_radar_hr.csv": "time,HR (bpm)\n0,70\n1,71\n2,70\n"})
    assert rows_of(tmp_path)[0]["S1_radar.csv"]["reference"] == ""


def test_a_broken_file_is_a_recording_only_with_a_partner(tmp_path):
    put(tmp_path, {"radar/S1.csv": "I,Q\n", "ecg/S1.csv": ECG, "radar/to do.txt": "Mend it.\n"})
    rows, unpaired = rows_of(tmp_path)
    assert [row["reference"] for row in rows.values()] == ["ecg/S1.csv"] and unpaired == {"radar/to do.txt"}


def test_times_places_and_rivals(tmp_path):
    times = {
        "radar_20240301_101500.csv": "ecg_20240301_101512.csv",
        "radar_20240301_101800.csv": "ecg_20240301_101755.csv",
    }
    pairs = times | {
        "1_2_radar.csv": "1_2_ecg.csv",
        "2_1_radar.csv": "2_1_ecg.csv",
        "S5_radar.csv": "S5_ecg.csv",
    }
    put(tmp_path, dict.fromkeys([*pairs, *pairs.values(), "S5_ppg.csv", "ecg_20240301_120000.csv"], BLANK))
    rows, unpaired = rows_of(tmp_path)
    assert {name: row["reference"] for name, row in rows.items()} == pairs
    assert unpaired == {"S5_ppg.csv", "ecg_20240301_120000.csv"}


def test_a_surname_is_no_condition_and_a_distance_is_a_factor(tmp_path):
    stems = [f"{who}_{far}" for who in ("Ada_Lovelace", "Alan_Turing") for far in ("50cm", "1.5m")]
    put(tmp_path, {f"{stem}_{sensor}.csv": BLANK for stem in stems for sensor in ("radar", "ecg")})
    rows_of(tmp_path, Options(rate_hz=2000, ref_offset_s="auto"))
    found = [(e.subject, e.condition, e.factors, e.options.rate_hz) for e in find_entries(tmp_path)[0]]
    people = ("Ada Lovelace", "Alan Turing")
    assert found == [(who, None, {"distance_m": far}, 2000) for who in people for far in (0.5, 1.5)]


def test_a_file_whose_radar_is_empty_keeps_its_row(tmp_path):
    put(tmp_path, {"S1.csv": BOTH, "S2.csv": "I,Q,ECG\n,,1\n,,2\n,,1\n", "S3_ecg.csv": ECG})
    rows, unpaired = rows_of(tmp_path)
    assert (list(rows), unpaired) == (["S1.csv", "S2.csv"], {"S3_ecg.csv"})


def test_the_command_counts_what_it_found(tmp_path):
    put(tmp_path, {"S1.csv": BOTH, "S2_radar.csv": RADAR, "S2_ecg.csv": ECG, "S3_radar.csv": RADAR})
    printed = CliRunner().invoke(app, ["manifest", str(tmp_path)], catch_exceptions=False).stdout
    assert "1 paired with a reference file, 1 with the reference inside, 1 without a reference" in printed
    assert "Not paired: S3_radar.csv" in printed


def test_nothing_is_overwritten_and_nothing_is_written_for_nothing(tmp_path):
    put(tmp_path, {"a_ecg.csv": ECG})
    with pytest.raises(LabctlError, match=r"(?s)No radar file.*a_ecg.csv"):
        write_manifest(tmp_path, Options())
    put(tmp_path, {"a_radar.csv": RADAR, "manifest.csv": "mine"})
    assert write_manifest(tmp_path, Options()).path.name == "manifest-2.csv"
    assert (tmp_path / "manifest.csv").read_text(encoding="utf-8") == "mine"


def manifest(folder, *flags, typed=None):
    return CliRunner().invoke(app, ["manifest", str(folder), *flags], typed, catch_exceptions=False).stdout


def unnamed_radars(folder):
    times_s = np.arange(1000) / 50
    columns = np.column_stack([times_s, np.sin(times_s), np.cos(3 * times_s) * 40, np.sin(7 * times_s) * 900])
    for subject in ("S1", "S2", "S3"):
        np.savetxt(
            folder / f"{subject}_radar.csv", columns, delimiter=",", header="time,foo,bar,baz", comments=""
        )
        put(folder, {f"{subject}_ecg.csv": ECG})


def test_the_radars_column_is_asked_for_once(tmp_path, monkeypatch):
    unnamed_radars(tmp_path)
    monkeypatch.setattr("labctl.cli._manifest._can_ask", lambda: True)
    assert manifest(tmp_path, typed="nine\n2\n").count("Which column is the radar") == 1
    assert [entry.options.radar for entry in find_entries(tmp_path)[0]] == ["bar"] * 3


def test_a_script_is_told_the_choices_and_can_answer_with_a_flag(tmp_path):
    unnamed_radars(tmp_path)
    printed = manifest(tmp_path)
    assert printed.count("Which column is the radar") == 1 and "3. baz" in printed and "--radar" in printed
    assert "Which column" not in manifest(tmp_path, "--radar", "baz")
    assert [entry.options.radar for entry in find_entries(tmp_path / "manifest-2.csv")[0]] == ["baz"] * 3


def test_a_second_run_offers_new_rows_and_keeps_the_users_work(tmp_path):
    mine = "File;Reference;Participant;Weight (kg);rate_hz;ref_offset\n"
    mine += "S1_radar.csv;S1_ecg.csv;Zoë;61,5;250;1,8\n"
    put(tmp_path, {"S1_radar.csv": RADAR, "S1_ecg.csv": ECG})
    (tmp_path / "manifest.csv").write_text(mine, encoding="utf-8")
    assert "New recordings: none" in manifest(tmp_path) and not (tmp_path / "manifest-2.csv").exists()
    put(tmp_path, {"S2_radar.csv": RADAR, "S2_ecg.csv": ECG})
    printed = manifest(tmp_path)
    assert "New recordings: 1 paired" in printed and "save it as manifest.csv" in printed
    assert (tmp_path / "manifest.csv").read_text(encoding="utf-8") == mine
    lines = (tmp_path / "manifest-2.csv").read_text(encoding="utf-8-sig").splitlines()
    assert [line.split(";")[:6] for line in lines] == [
        *(line.split(";") for line in mine.splitlines()),
        ["S2_radar.csv", "S2_ecg.csv", "S2", "", "250", ""],
    ]
