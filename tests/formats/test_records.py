import sys

import pytest

from labctl import LabctlError
from labctl._decode import decode
from labctl.formats._manifest_rows import TextRow, number_under, read_records


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_decoding(encoding):
    assert decode("note = 'café 20 °C'\r\nx = 1\r".encode(encoding)) == "note = 'café 20 °C'\nx = 1\n"


def test_a_stray_byte_does_not_spoil_the_rest():
    assert decode("Zoë à côté".encode() + b"\xa0").startswith("Zoë à côté")


@pytest.mark.skipif(sys.platform == "win32", reason="the PC's own code page is trusted there")
@pytest.mark.parametrize(("note", "encoding"), [("Привет", "cp1251"), ("安静", "gbk"), ("テスト", "cp932")])
def test_a_code_page_that_cannot_be_told_is_refused(write, note, encoding):
    with pytest.raises(LabctlError, match=r"line 2.*UTF-8"):
        read_records(write(f"file,note\na.csv,{note}\n", encoding=encoding), required=["file"])
    assert read_records(write("file,note\n,(s)\na,Größe\n", encoding="cp1252"), required=["file"]) == [
        TextRow(3, {"file": "a", "note": "Größe"})
    ]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_table_of_text_below_a_title(write, delimiter):
    text = 'Study 1\n\nFile | Ref-Rate|note|\n||\na.csv|500|"one, two; three"|\n# left out\nb.csv\n'
    records = read_records(write(text.replace("|", delimiter), encoding="utf-16"), required=["file"])
    assert [(record.line, record.cells) for record in records] == [
        (5, {"file": "a.csv", "ref_rate": "500", "note": "one, two; three"}),
        (7, {"file": "b.csv", "ref_rate": "", "note": ""}),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n", "no header line with file"),
        ("file,rate\na.csv,497,6\n", "line 2: '6'"),
        ("file,File\n", "two columns"),
        ("file," + ",".join(map(str, range(200))), "201 columns"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(LabctlError, match=cause):
        read_records(write(text), required=["file"])


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("安静", "gbk"),
        ("實驗", "cp950"),
        ("表示", "cp932"),
        ("휴식", "cp949"),
        ("Покой", "cp1251"),
        ("Łódź", "cp1250"),
    ],
)
def test_the_files_on_disk_settle_the_code_page(write, word, encoding):
    write("1", f"{word}.csv")
    (record,) = read_records(write(f"file,note\n{word}.csv,{word}\n", encoding=encoding), required=["file"])
    assert record.cells == {"file": f"{word}.csv", "note": word}


@pytest.mark.skipif(sys.platform == "win32", reason="the PC's own code page is trusted there")
@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("运动之后", "gbk"),
        ("安静時のテスト", "cp932"),
        ("운동을 마친 뒤에 휴식", "cp949"),
        ("После ходьбы", "cp1251"),
    ],
)
def test_a_code_page_that_the_text_shows_is_used_and_named(write, words, encoding):
    notices = []
    path = write(f"file,note\na.csv,{words}\n", encoding=encoding)
    assert read_records(path, required=["file"], notices=notices)[0].cells["note"] == words
    assert [notice.code for notice in notices] == ["encoding_assumed"]


def test_numbers_as_people_type_them():
    typed = {"\u22121,5": -1.5, "0.5 m": 0.5, "50cm": 0.5, "1e2 mm": 0.1, "near": None, "1-2": None}
    assert {text: number_under("distance_m", text) for text in typed} == typed
    assert (number_under("rate", "2 kHz"), number_under("room", "2 m")) == (2000, None)
    with pytest.raises(LabctlError, match="distance_m is in m"):
        number_under("distance_m", "5 s")
    with pytest.raises(LabctlError, match="ambiguous"):
        number_under("rate", "2,000 Hz")


@pytest.mark.parametrize("last", ["Total,,3", ",Total,3", "Mean,,1.5"])
def test_a_row_of_totals_is_no_recording(write, last):
    path, notices = write(f"file,subject,age\na.csv,Mean,1\n{last}\n"), []
    assert [record.cells["file"] for record in read_records(path, required=["file"], notices=notices)] == [
        "a.csv"
    ]
    assert [notice.code for notice in notices] == ["rows_left_out"]


def test_a_code_page_that_nothing_settles_is_announced(write):
    notices = []
    read_records(write("file,sex\na.csv,\u0416\n", encoding="cp1251"), required=["file"], notices=notices)
    assert [notice.code for notice in notices] == ["encoding_assumed"]


def test_the_row_numbers_that_pandas_and_r_write_are_left_out(write):
    records = read_records(write('"","file"\n"1","a.csv"\n'), required=["file"])
    assert [record.cells for record in records] == [{"file": "a.csv"}]
