"""Files and folders appear whole or not at all, and leave nothing else behind."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from labctl import LabctlError
from labctl._write_whole import drafting, new_file, place_bytes, put_in_place, replace_file


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_writers_take_turns_and_lose_nothing(tmp_path):
    replace_file(path := tmp_path / "count", b"0")

    def count(_):
        with drafting(path) as draft:
            place_bytes(b"%d" % (int(path.read_bytes()) + 1), draft, path)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(40)))
    assert (path.read_bytes(), names(tmp_path)) == (b"40", ["count"])


def test_a_new_file_never_takes_anothers_name(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        paths = list(pool.map(lambda n: new_file(tmp_path / "a.csv", b"%d" % n), range(3)))
    assert [path.read_bytes() for path in paths] == [b"0", b"1", b"2"]
    assert names(tmp_path) == ["a-2.csv", "a-3.csv", "a.csv"]


def test_one_file_that_cannot_be_replaced_leaves_all_as_they_were(tmp_path, monkeypatch):
    old = [new_file(tmp_path / name, b"old") for name in "ab"]
    rename = Path.replace

    def open_in_excel(path, target):
        if path == old[1]:
            raise PermissionError
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", open_in_excel)
    with pytest.raises(LabctlError, match="Close any program"), drafting(old[0]) as draft:
        moves = {new_file(draft / path.name, b"new"): path for path in old}
        put_in_place(moves, draft, replacing=old)
    assert ([path.read_bytes() for path in old], names(tmp_path)) == ([b"old"] * 2, ["a", "b"])


def test_what_a_killed_writer_left_is_cleared_by_the_next(tmp_path):
    with drafting(tmp_path / "a") as draft:
        pass
    draft.mkdir()
    (draft / "new").write_bytes(b"half")
    replace_file(tmp_path / "a", b"whole")
    assert names(tmp_path) == ["a"]
