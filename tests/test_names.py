from pathlib import PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl import LabctlError
from labctl._names import check_subject, fresh_folder, safe_name, spreadsheet_text
from labctl._write_whole import new_file


@pytest.mark.parametrize("code", ["../x", "a/b", "a\\b", "", "Jane Doe", "NUL", "S01\n", "-x", "x" * 33, 1])
def test_bad_subject_codes(code):
    with pytest.raises(LabctlError, match="such as S01"):
        check_subject(code)


@given(st.text() | st.sampled_from(["..", "con.txt", "a:b", "x. ", "é" * 200]))
def test_any_text_becomes_one_valid_file_name(text):
    name = safe_name(text)
    assert PureWindowsPath(name).parts == (name,)
    assert not set(name) & set('<>:"/\\|?* ') and not name.endswith(".")
    assert len(name.encode()) <= 61 and name.partition(".")[0].lower() != "con"


def test_fresh_paths_never_reuse_a_name(tmp_path):
    (tmp_path / "a.csv").write_text("mine", encoding="utf-8")
    assert [new_file(tmp_path / "a.csv", b"").name for _ in range(2)] == ["a-2.csv", "a-3.csv"]
    assert [fresh_folder(tmp_path / "v1.5").name for _ in range(2)] == ["v1.5", "v1.5-2"]
    assert (tmp_path / "a.csv").read_text(encoding="utf-8") == "mine"
    with pytest.raises(LabctlError, match="a file is in the way"):
        fresh_folder(tmp_path / "a.csv" / "x")


def test_formulas_become_text():
    texts = ["=1+1", "\t@x", "-A1", "50%_a&b"]
    assert [spreadsheet_text(text) for text in texts] == ["'=1+1", "'\t@x", "'-A1", "50%_a&b"]
