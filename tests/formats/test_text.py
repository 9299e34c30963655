import re
from datetime import datetime, timedelta

import numpy as np
import pytest

import labctl
from labctl.formats import _limits
from labctl.formats.readers.text import source
from labctl.formats.readers.text.large_file import read_rest
from tests.formats.samples import RATE_HZ, TEXTS, A, B, T, lvm, lvm_segment, rows

CLEAN = TEXTS["plain"][0]


def assert_is_the_sample(recording, names):
    assert tuple(channel.name for channel in recording.channels) == names
    for channel, expected in zip(recording.channels, (A, B), strict=True):
        np.testing.assert_allclose(channel.samples, expected, rtol=1e-12)
        assert channel.rate_hz == pytest.approx(RATE_HZ, rel=1e-9)
    assert not recording.extra_channels


@pytest.mark.parametrize("layout", TEXTS)
def test_every_layout_gives_the_same_signals(read, layout):
    text, names = TEXTS[layout]
    assert_is_the_sample(read(text), names)


def _european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


def _insert(text, line):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:-20], line, *lines[-20:]])


RESAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: ("Übung à 20 °C\n" + text).encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "doubled returns": lambda text: text.replace("\n", "\r\r\n"),
    "decimal commas": _european,
    "tabs": lambda text: text.replace(",", "\t"),
    "title": lambda text: "Take 3, seated, 2024\n\n" + text,
    "empty rows": lambda text: _insert(text, "\n,,\n  \n") + ",,\n\n",
    "comment": lambda text: _insert(text, "# breath held\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "quoted": lambda text: re.sub(r'[^,\n"]+', r'"\g<0>"', text.replace('"', "")),
    "typeset minus": lambda text: text.replace(",-", ",\u2212"),
    "no last line end": lambda text: text.rstrip("\n"),
    "cut last line": lambda text: text + "0.2",
    "zeros after a crash": lambda text: text + "\0" * 300,
    "footer": lambda text: text + "\nMean,0.1,0.2\nExported by the logger\n",
}


@pytest.mark.parametrize("change", RESAVED)
@pytest.mark.parametrize(
    "layout", ["plain", "headerless", "infiniivision", "rigol", "siglent", "tektronix side"]
)
def test_saving_it_another_way_changes_nothing(read, layout, change):
    text, names = TEXTS[layout]
    assert_is_the_sample(read(RESAVED[change](text)), names)


def test_a_number_cut_in_the_last_line_is_not_a_sample(read):
    recording = read("time,I,Q\n" + rows("{t:.3f},{a:.4f},{b:.4f}") + "0.240,0.5000,-0.1")
    assert_is_the_sample(recording, ("I", "Q"))
    assert "line, 62, is cut short" in recording.notices[0]


@pytest.mark.parametrize("place", [0, 1, 30])
@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!", "9.9E+37", "-∞", "0.1#2", "about 0.5"])
def test_a_bad_cell_is_missing_and_keeps_its_place(read, place, cell):
    lines = rows("{a},{b}").splitlines()
    lines[place] = f"{cell},{B[place]}"
    i, q = read("I,Q\n" + "\n".join(lines) + "\n").channels
    assert (i.name, len(q.samples)) == ("I", len(B))
    np.testing.assert_array_equal(i.samples, np.where(np.arange(len(A)) == place, np.nan, A))


def test_a_run_of_empty_rows_without_a_time_column_is_a_gap(read):
    recording = read("I,Q\n" + rows("{a},{b}", 0, 20) + ",\n" * 10 + rows("{a},{b}", 30))
    assert list(np.flatnonzero(np.isnan(recording.channels[0].samples))) == list(range(20, 30))
    assert "10 empty rows" in recording.notices[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,051\n-1,2\n3,25\n", [0.051, -1.2, 3.25]),
        ("ECG\n12,5\n13,25\n14,5\n", [12.5, 13.25, 14.5]),
        ('a,b\n"1,234.5",1\n999.5,2\n"2,000",3\n', [1234.5, 999.5, 2000]),
        ("a;b\n1.234,5;1\n999,5;2\n2.000;3\n", [1234.5, 999.5, 2000]),
        ("a;b\n1\u00a0234,5;1\n(2,5);2\n3,5-;3\n", [1234.5, -2.5, -3.5]),
        ("a\tb\n1.0D+02\t1\n２.５\t2\n", [100, 2.5]),  # noqa: RUF001
        ("(1+2j)\n(3.5e-1-4j)\n", [1 + 2j, 0.35 - 4j]),
        ("s21\n1+2i\n3-4.5i\n", [1 + 2j, 3 - 4.5j]),
        ("time,I,Q\n0,1,2\n0.01,3,4\n", [1, 3]),
        (
            "0,1\n" + "".join(f"0.0{n},0.{n}\n" for n in range(1, 10)) + "0.10,1.0\n",
            [1, *np.arange(1, 11) / 10],
        ),
        ("0,1\n" + "0.5,0.25\n" * 10, [0.5] * 10),
        ("512,498\n510,470\n530,455\n", [512, 510, 530]),
    ],
)
def test_spellings_of_numbers(read, text, expected):
    assert list(read(text).channels[0].samples) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,I,Q\n", "no rows of numbers"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (b"\0" * 5000, "binary"),
        (b"\x1f\x8b\x08" + bytes(50), "archive"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "xlsx"),
        (b"a;b\n987;1\n1,013;2\n", "'1,013'.*thousands"),
        ("time,I,Q\n" + rows("{t:.3f},{a},{b}").replace(".", ","), "names 3 columns but its rows have 6"),
        ("time,I,Q\n" + rows("{t} s,{a},{b}"), "unit"),
        ("time,channel,value\n" + rows("{t},0,{a}\n{t},1,{b}"), "take turns between the channels 0, 1"),
        (rows("[{t}, {a}, {b}]"), "only the number"),
        (("1," * 2000 + "1\n") * 20, "2001 columns"),
        (CLEAN + rows("{t},x{a},{b}") * 20, "column 2 has entries such as 'x1.0123'"),
        (CLEAN + rows("{t},x{a},{b}", 0, 50), "50 of its entries do not fit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(labctl.LabctlError, match=cause):
        read(content)


def test_paths_that_are_no_file(tmp_path):
    for path, cause in (
        (tmp_path, "folder"),
        (tmp_path / "absent.csv", "Check the path"),
        (3, "name of a file"),
    ):
        with pytest.raises(labctl.LabctlError, match=cause):
            labctl.read(path)


def test_an_oversized_file_is_refused(read, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_BYTES", 100)
    with pytest.raises(labctl.LabctlError, match="over the limit"):
        read(CLEAN)


def test_a_long_file_with_flaws_reads_exactly_and_reports_progress(write):
    values = np.random.default_rng(1).normal(size=(60_000, 2)).round(5)
    lines = [f"{n / 500};{i};{q}".replace(".", ",") for n, (i, q) in enumerate(values)]
    lines[40_000] = "80,0;0,1x;" + lines[40_000].split(";")[2]
    lines[50_000] += lines[50_001]
    values[40_000, 0] = values[50_000] = np.nan
    path, calls = write("t;I;Q\n" + "\n".join(lines) + "\n"), []
    recording = labctl.read(path, progress=lambda *call: calls.append(call))
    np.testing.assert_allclose(np.transpose([c.samples for c in recording.channels]), values, rtol=1e-12)
    assert "'0,1x' on line 40002" in recording.notices[0]
    assert calls[-1] == (path.stat().st_size,) * 2


@pytest.mark.parametrize(
    "stamp",
    [
        lambda when: f"{when.timestamp():.3f}",
        lambda when: str(when),  # without a fraction on the whole second
        lambda when: f"{when:%m/%d/%Y %I:%M:%S.%f %p}",
        lambda when: f"{when:%H:%M:%S}:{when.microsecond // 1000:03}",
        lambda when: f"{when:%H:%M:%S.%f}".rstrip("0").rstrip("."),
    ],
    ids=["seconds", "iso", "twelve hours", "colon", "trimmed"],
)
def test_flaws_all_through_a_file_keep_their_places_and_the_rate(read, stamp):
    values = np.random.default_rng(2).normal(size=(20_000, 2)).round(5)
    start = datetime(2024, 3, 4, 12, 59, 50)
    times = [stamp(start + timedelta(milliseconds=n)) for n in range(len(values))]
    lines = [f"{when},{i},{q}" for when, (i, q) in zip(times, values, strict=True)]
    for n in range(1500, len(lines), 1000):
        lines[n] = f"{times[n]},1,2,3"
        lines[n + 7] = f"# a remark\n{times[n + 7]},oops,{values[n + 7, 1]}"
        values[n], values[n + 7, 0] = np.nan, np.nan
    recording = read("time,I,Q\n" + "\n".join(lines) + "\n")
    np.testing.assert_allclose(np.transpose([c.samples for c in recording.channels]), values, rtol=1e-12)
    assert recording.channels[0].rate_hz == 1000
    assert re.search(r"missing: 38, .* on line 1502", recording.notices[0])


def test_a_point_in_a_rate_may_be_thousands_where_the_rows_have_decimal_commas(read):
    recording = read("Abtastrate: 1.000 Hz\n" + _european("I,Q\n" + rows("{a},{b}")))
    assert recording.channels[0].rate_hz is None
    assert "1 and 1000 Hz" in recording.notices[0]


@pytest.mark.parametrize(
    ("step", "rate_hz", "words"),
    [
        (0.1, 10, "If it is in milliseconds, pass --rate 10000"),
        (0.25, None, "4 Hz in seconds, or 4000 Hz in milliseconds"),
        (1, None, "1 Hz in seconds, or 1000 Hz in milliseconds"),
        (20, None, "0.05 Hz in seconds, or 50 Hz in milliseconds"),
    ],
)
def test_time_that_may_be_in_milliseconds_is_never_read_in_silence(read, step, rate_hz, words):
    recording = read("time,I\n" + "".join(f"{n * step:g},{a}\n" for n, a in enumerate(A)))
    assert recording.channels[0].rate_hz == rate_hz
    assert words in recording.notices[0]


def test_a_record_that_starts_again_is_kept_apart(read):
    recording = read(
        lvm("One", *[lvm_segment(rows("{t}\t{a}\t{b}"), time=time) for time in ("09:00:00", "09:30:00")])
    )
    assert [channel.name for channel in recording.extra_channels] == ["segment 2/I", "segment 2/Q"]
    np.testing.assert_array_equal(recording.channels[0].samples, A)


def test_labview_default_step_yields_to_a_time_channel(read):
    segment = lvm_segment(rows("\t{t}\t{a}"), titles="X_Value\tTime\tI\tComment").replace(
        "0.004\t0.004\t\n", "1\t1\t\n"
    )
    (channel,) = read(lvm("No", segment.replace("Volts", ""))).channels
    assert (channel.name, channel.rate_hz) == ("I", 250)


def test_sweeps_and_carriers(read):
    sweep = read("freq[GHz];re:Trc1_S21;im:Trc1_S21;\n" + rows("2.{n:02};{a};{b};"))
    assert sweep.frequencies_hz[[0, -1]] == pytest.approx([2e9, 2.59e9])
    assert sweep.channels[0].rate_hz is None
    fixed = read("Freq(Hz),S21(DB),S21(DEG)\n" + rows("5800000000,{a},{b}"))
    assert (fixed.frequencies_hz, fixed.carrier_hz, len(fixed.channels)) == (None, 5.8e9, 2)
    assert read(TEXTS["pna"][0]).carrier_hz == 2.4e9


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("Sample rate: 2,000 Hz", 2000),
        ("Sample rate: 497,6 Hz", 497.6),
        ("fs=1e3", 1000),
        ("Sample Rate,1.25 kSa/s", 1250),
        ("Sampled at 360 Hz", 360),
        ("dt = 500 \u00b5s", 2000),
        ("Baud rate: 115200", None),
        ("Heart rate,72", None),
        ("dt: 2", None),
        ("heart-rate: 72", None),
        ("Sample time: 60 s", None),
        ("Sample time: 2 ms", 500),
        ("fs = 2k", 2000),
        ("Sample rate: 12 500 Hz", 12500),
        ("Time interval:,500.00uS", 2000),
        ("Samples per sec./Chan,240", 240),
        ("wf_increment,0.01,0.01", 100),
        ("radar fs = 2000 Hz; ECG fs = 500 Hz", None),
    ],
)
def test_the_rate_that_a_header_states(read, line, rate_hz):
    assert read(f"{line}\nI,Q\n" + rows("{a},{b}")).channels[0].rate_hz == rate_hz


def test_a_slower_channel_in_every_fourth_row_has_its_own_rate(read):
    lines = [f"{t},{a},{'' if n % 4 else b}\n" for n, (t, a, b) in enumerate(zip(T, A, B, strict=True))]
    radar, ecg = read("time,radar,ecg\n" + "".join(lines)).channels
    assert (radar.rate_hz, ecg.rate_hz, list(ecg.samples)) == (250, 62.5, list(B[::4]))


@pytest.mark.parametrize(
    ("head", "flaw", "tail", "at_once"),
    [
        ("t,I,Q\n", None, "\n", True),
        ("\ufeffA title\n\nt,I,Q\r\n", None, "\r\n", True),
        ("t,I,Q\n", None, "\n80.000,0.1", True),
        ("t,I,Q\n", "70.000,,9.9e37", "\n", True),
        ('An "odd title\nt,I,Q\n', None, "\n", None),
        ('"An odd title\nt,I,Q\n', None, "\n", None),
        ("t,I,Q\n", "70.000,0.1x,0.2", "\n", False),
        ("t,I,Q\n", "70.000,0.1\x002,0.2", "\n", False),
        ("t,I,Q\n", "70.000,0.1,0.2,0.3", "\n", False),
        ("t,I,Q\n", "", "\n", False),
        ("t,I,Q\n", ",,", "\n", False),
        ("t,I,Q\n", None, "\nTotal,1,2\n", False),
    ],
)
def test_a_large_file_reads_alike_in_one_call_and_in_blocks(head, flaw, tail, at_once, write, monkeypatch):
    values = np.random.default_rng(2).normal(size=(40_000, 2))
    lines = [f"{n / 500:.3f},{i:.5f},{q:.5f}" for n, (i, q) in enumerate(values)]
    lines[35_000] = lines[35_000] if flaw is None else flaw
    path, results = write(head + "\n".join(lines) + tail), []
    in_blocks = labctl.read(path)
    monkeypatch.setattr(source, "_LARGE_BYTES", 0)
    monkeypatch.setattr(source, "read_rest", lambda *given: results.append(read_rest(*given)) or results[-1])
    recording = labctl.read(path)
    assert at_once in (None, results[0] is not None)
    assert recording.notices == in_blocks.notices
    for channel, expected, truth in zip(recording.channels, in_blocks.channels, values.T, strict=True):
        np.testing.assert_array_equal(channel.samples, expected.samples)
        np.testing.assert_allclose(channel.samples[:35_000], truth[:35_000], atol=1e-5)
        assert channel.rate_hz == 500 and channel.samples.flags.writeable


@pytest.mark.parametrize(
    ("layout", "before", "after"),
    [
        ("empatica", ".000000", ""),
        ("empatica", ",", ";"),
        ("gw instek", "Memory Length,", " Memory Length ,"),
        ("rigol", "Start,", "Start ,"),
        ("arduino", "\n", "\n\n"),
        ("rate in a comment", "Q\n", "Q\n-,-\n"),
        ("scaled time", "(", "\uff08"),
        ("pandas unnamed", "\n", ",\n"),
        ("date and clock", TEXTS["date and clock"][0], TEXTS["date and clock"][0] + "```\n"),
    ],
    ids=range(9),
)
def test_a_layout_saved_again_reads_the_same(read, layout, before, after):
    assert before in TEXTS[layout][0]
    first = read(TEXTS[layout][0].replace(before, after)).channels[0]
    assert (first.rate_hz, list(first.samples)) == (pytest.approx(RATE_HZ), list(A))
