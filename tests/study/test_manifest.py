import pytest

from labctl import LabctlError
from labctl.study.recordings import find_entries, is_study
from tests.report.quick import save_manifest


@pytest.mark.parametrize(
    ("encoding", "word"), [("gbk", "静坐"), ("cp932", "安静時"), ("cp949", "휴식"), ("cp1251", "покой")]
)
def test_code_pages_signs_and_units(tmp_path, encoding, word):
    (tmp_path / f"{word}.csv").touch()
    save_manifest(
        tmp_path, "file,subject,condition,distance_m", f"{word}.csv,S1,{word},50 cm", encoding=encoding
    )
    (entry,), _ = find_entries(tmp_path)
    assert (entry.path.exists(), entry.condition, entry.factors) == (True, word, {"distance_m": 0.5})


def test_other_titles_for_the_subject_and_the_note(tmp_path):
    save_manifest(tmp_path, "file,Participant,Comments", "a.csv,P7,late")
    (entry,), notices = find_entries(tmp_path)
    assert (entry.subject, entry.notes, notices) == ("P7", ("late",), [])


def test_a_typeset_minus_and_a_unit(tmp_path):
    save_manifest(tmp_path, "file,ref_offset,power_dbm,distance_m", "a.csv,−1.5,−10,0.5 m")
    (entry,), _ = find_entries(tmp_path)
    assert (entry.options.ref_offset_s, entry.factors) == (-1.5, {"power_dbm": -10, "distance_m": 0.5})


@pytest.mark.parametrize(
    ("rows", "limit"),
    [(["file" + ",c" * 10**5, "x"], "limit of 200"), (["file", *["x"] * 10_001], "limit of 10000")],
)
def test_an_oversized_manifest_is_refused_with_the_limit(tmp_path, rows, limit):
    save_manifest(tmp_path, *rows)
    with pytest.raises(LabctlError, match=limit):
        find_entries(tmp_path)


def test_a_data_file_with_a_file_line_is_no_manifest(tmp_path):
    (tmp_path / "scope.csv").write_text("File,run1.csv\ntime,I,Q\n0,1,2\n", encoding="utf-8")
    assert not is_study(tmp_path / "scope.csv") and not is_study(tmp_path)
    with pytest.raises(LabctlError, match="labctl manifest"):
        find_entries(tmp_path)


@pytest.mark.parametrize("blank", ["NA", "n/a", "NaN", "#N/A"])
def test_an_empty_cell_as_other_programs_write_it(tmp_path, blank):
    rows = ["a.csv,S1,24,30,0.0", f"b.csv,NA,{blank},{blank},{blank}"]
    save_manifest(tmp_path, "file,subject,age,end,exclude", *rows)
    found = [
        (one.subject, one.factors, one.options.end_s, one.exclusion) for one in find_entries(tmp_path)[0]
    ]
    assert found == [("S1", {"age": 24}, 30, None), ("NA", {}, None, None)]


def test_a_word_among_numbers_is_pointed_out(tmp_path):
    save_manifest(tmp_path, "file,subject,age", "a.csv,S1,24", "b.csv,S2,thirty", "c.csv,S3,41")
    assert find_entries(tmp_path)[1] == ["The column 'age' is read as text, because line 3 holds 'thirty'."]
