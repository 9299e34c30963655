import json
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl import LabctlError
from labctl.sessions import Column, SessionWriter, Sync, Take, add_verdict, open_session

VERSION_1 = Path(__file__).with_name("version-1")


def new(out, **header):
    return SessionWriter(out, **{"subject": "S01", "protocol": "p", "simulated": True} | header)


def one_channel(writer, samples, *, start_s, rate_hz=10.0, role="radar", **more):
    segment = writer.segment(role, [Column(role, role)], rate_hz=rate_hz, start_s=start_s, dtype="f8", **more)
    segment.append(samples)
    return segment


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "copy")


def test_format_version_1_opens():
    """The stored files must never be made again: they stand for every session that users hold."""
    session = open_session(VERSION_1)
    assert (session.format_version, session.status, session.damage) == (1, "complete", ())
    assert (session.subject, session.protocol, session.simulated) == ("S01", "breath_hold", True)
    assert session.factors == {"distance_m": 0.5, "wall": False}
    assert (session.take, session.verdict, session.exclusion) == (Take("tiny", 1, 1), "accepted", None)
    assert session.notes == ("Größe \u00b5 <b>",)
    assert [(p.name, p.kind, p.start_s, p.end_s) for p in session.phases] == [
        ("settle", "rest", 0, 1),
        ("hold", "hold", 1, 3),
    ]
    assert [(cue.time_s, cue.text) for cue in session.cues] == [(1.001, "Hold your breath")]
    assert session.instruments[0].settings == {"points": 40, "power_dbm": 0.0}
    radar = session.signal("radar", "hold")
    np.testing.assert_allclose(radar.samples, np.exp(0.1j * np.arange(40)), atol=1e-6)
    assert (radar.rate_hz, radar.start_s, radar.carrier_hz) == (20, 1.02, 2.4e9)
    assert radar.sync == Sync("recorded-trigger", 1.02, 0.01, "daq")
    ecg = session.signal("ecg")
    expected = np.where((np.arange(150) >= 25) & (np.arange(150) < 40), np.nan, np.arange(150) / 100)
    np.testing.assert_allclose(ecg.samples, expected, rtol=1e-6)
    assert [(gap.stream, gap.start_s, gap.end_s) for gap in session.gaps] == [("daq", 0.5, 0.8)]


def test_readable_with_numpy_and_json_alone():
    lines = (VERSION_1 / "events.jsonl").read_text(encoding="ascii").splitlines()
    segment = next(e for e in map(json.loads, lines) if e["event"] == "segment" and e["stream"] == "vna")
    samples = np.fromfile(VERSION_1 / segment["file"], segment["dtype"])
    np.testing.assert_allclose(np.angle(samples[:5]), [0, 0.1, 0.2, 0.3, 0.4], atol=1e-6)


def test_i_and_q_are_joined_with_each_gain_divided_out(tmp_path):
    columns = [
        Column("q", "radar", "V", part="q", gain=-5, skew_s=0.002),
        Column("ecg", "ecg", "V", gain=1000, skew_s=0.001),
        Column("i", "radar", "V", part="i", gain=20),
    ]
    with new(tmp_path) as writer:
        segment = writer.segment("daq", columns, rate_hz=100, start_s=1, dtype="f4", carrier_hz=24e9)
        segment.append([[10, 500, 20], [-5, 250, 60]])
    session = open_session(writer.path)
    radar, ecg = session.signal("radar"), session.signal("ecg")
    assert radar.samples.tolist() == [1 - 2j, 3 + 1j]
    assert (ecg.samples.tolist(), ecg.start_s, ecg.carrier_hz) == ([0.5, 0.25], 1.001, None)
    assert session.raw(session.segments[0]).tolist() == [[10, 500, 20], [-5, 250, 60]]
    assert session.signal("belt") is None


def test_a_sweep_comes_whole_and_leaves_no_sliver_in_the_next_phase(tmp_path):
    with new(tmp_path) as writer:
        for start_s in (0.0, 10.0):
            phase = writer.begin_phase("hold", "hold", start_s)
            one_channel(writer, np.full(100, start_s), start_s=start_s + 0.15)
            writer.end_phase(phase, start_s + 10)
    session = open_session(writer.path)
    assert session.signal("radar", "hold").samples.tolist() == [0] * 100
    assert session.signal("radar", "hold 2").samples.tolist() == [10] * 100
    with pytest.raises(LabctlError, match="Its phases: hold, hold 2"):
        session.signal("radar", "breathe")


@pytest.mark.parametrize(("second_s", "missing"), [(1.5, 5), (1.0, 1), (1.02, 1), (0.9, 1)])
def test_segments_are_never_joined_silently(tmp_path, second_s, missing):
    with new(tmp_path) as writer:
        one_channel(writer, np.ones(10), start_s=0)
        one_channel(writer, np.full(10, 2.0), start_s=second_s)
    session = open_session(writer.path)
    joined = session.signal("radar")
    assert np.isnan(joined.samples).sum() == missing
    assert joined.times_s[joined.samples == 2][0] == pytest.approx(second_s, abs=0.05)
    assert [part.start_s for part in session.signals("radar")] == [0, second_s]


def test_segments_of_different_rates_keep_their_times(tmp_path):
    with new(tmp_path) as writer:
        one_channel(writer, np.arange(10) / 10, start_s=0, carrier_hz=1e9)
        one_channel(writer, 2 + np.arange(50) / 25, start_s=2, rate_hz=25, carrier_hz=2e9)
    joined = open_session(writer.path).signal("radar")
    known = np.isfinite(joined.samples)
    np.testing.assert_allclose(joined.samples[known], joined.times_s[known])
    assert (known.sum(), joined.carrier_hz) == (30, None)


def test_sync_may_be_refined_after_the_samples(tmp_path):
    with new(tmp_path) as writer:
        segment = one_channel(writer, np.ones(10), start_s=1)
        assert open_session(writer.path).segments[0].sync == Sync("software", 1, None)
        segment.sync("software", offset_s=1.1, uncertainty_s=0.1, rate_hz=10.5)
        segment.sync("recorded-trigger", offset_s=1.15, uncertainty_s=0.001, reference="daq")
    signal = open_session(writer.path).signal("radar")
    assert (signal.start_s, signal.rate_hz, signal.sync.kind) == (1.15, 10.5, "recorded-trigger")


@given(st.lists(st.integers(0, 40), min_size=1, max_size=6), st.integers(-10, 200), st.integers(-10, 200))
def test_any_span_of_any_blocks(tmp_path_factory, sizes, first, stop):
    with new(tmp_path_factory.mktemp("span")) as writer:
        segment = one_channel(writer, [], start_s=0.3)
        for size in sizes:
            segment.append(np.arange(segment.rows, segment.rows + size, dtype=float))
    signal = open_session(writer.path).signal("radar", start_s=0.3 + first / 10, end_s=0.3 + stop / 10)
    assert (signal.samples.tolist() if signal else []) == list(range(max(first, 0), min(stop, sum(sizes))))


@pytest.mark.parametrize(
    ("error", "status", "exclusion"),
    [
        (KeyboardInterrupt(), "interrupted", "Interrupted"),
        (OSError("link lost"), "failed", "Failed: link lost"),
    ],
)
def test_exit_status_and_the_phase_that_was_cut(tmp_path, error, status, exclusion):
    with pytest.raises(type(error)), new(tmp_path, take=Take("c", 1, 1)) as writer:
        writer.begin_phase("hold", "hold", 1.0)
        one_channel(writer, np.ones(40), start_s=0)
        raise error
    session = open_session(writer.path)
    assert (session.status, session.phases[0].finished, session.phases[0].end_s) == (status, False, 4.0)
    assert session.exclusion.startswith(exclusion)


def test_the_last_verdict_counts(copy):
    add_verdict(copy, "rejected", "coughed")
    assert open_session(copy).exclusion == "Rejected: coughed"


def test_a_newer_format_is_refused(copy):
    (copy / "session.json").write_text('{"format_version": 4}', encoding="utf-8")
    with pytest.raises(LabctlError, match=r"format version 4.*newer.*Upgrade"):
        open_session(copy)


def test_any_changed_byte_is_revealed_and_never_read_as_data(copy):
    whole = open_session(VERSION_1)
    random = np.random.default_rng(1)
    for path in [copy / "events.jsonl", *(copy / "streams").iterdir()]:
        original = path.read_bytes()
        for position in random.integers(len(original) - 1, size=25):
            changed = bytearray(original)
            changed[position] ^= 1 << random.integers(8)
            path.write_bytes(changed)
            session = open_session(copy)
            assert path.name in " ".join(session.damage)
            for segment in session.segments:
                table = session.raw(segment)
                truth = whole.raw(whole.segments[segment.index])[: len(table)]
                assert ((table == truth) | np.isnan(table)).all()
        path.write_bytes(original)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("session.json", None),
        ("session.json", lambda data: data.replace(b"S01", b"S02")),
        ("session.json", lambda data: data[:20]),
        ("streams/0000-daq.bin", None),
        ("streams/0001-daq.bin", lambda data: data[:-3]),
        ("events.jsonl", lambda data: data[: data.index(b'"event":"end"')]),
        ("events.jsonl", lambda data: b"".join(x for x in data.splitlines(True) if b'"cue"' not in x)),
    ],
)
def test_damage_is_named_and_the_rest_still_opens(copy, name, change):
    path = copy / name
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    session = open_session(copy)
    assert [text.partition(":")[0] for text in session.damage] == [name]
    assert session.subject == "S01"
    assert np.isfinite(session.signal("radar", "hold").samples).sum() == 40


def test_windows_line_ends_are_no_damage(copy):
    for name in ("session.json", "events.jsonl"):
        (copy / name).write_bytes((copy / name).read_bytes().replace(b"\n", b"\r\n"))
    assert open_session(copy).damage == ()


def test_what_is_not_a_session(copy, tmp_path):
    with pytest.raises(LabctlError, match="no session at"):
        open_session(tmp_path / "absent")
    with pytest.raises(LabctlError, match=r"such as .*copy"):
        open_session(tmp_path)
    (copy / "events.jsonl").write_bytes(b"\0" * 100)
    (copy / "session.json").write_bytes(b"\xff[]")
    with pytest.raises(LabctlError, match="is damaged"):
        open_session(copy)


def test_no_user_or_host_name_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr("getpass.getuser", lambda: "jdoe")
    monkeypatch.setattr("socket.gethostname", lambda: "Kestrel.example.org")
    text = (
        r"PNA at TCPIP0::heron::5025::SOCKET (heron) and osprey:31763: C:\Users\Jane Roe\runs\a.py, "
        "/home/jdoe/b.py, \\\\falcon\\share\\c.py on kestrel for JDOE; 12 dB/oct on Dev1/ai0"
    )
    addresses = ["TCPIP0::heron::5025::SOCKET", "osprey:31763", "COM3"]
    with new(tmp_path, bench="/home/jdoe/bench.toml", addresses=addresses) as writer:
        writer.instrument(
            "vna", "Keysight,N5230C", {"address": "heron", "link": addresses[0], "in": "Dev1/ai0"}
        )
        writer.gap("vna", 0, None, text)
        writer.warning(text)
        writer.close("failed", text)
    stored = b"".join(path.read_bytes() for path in writer.path.glob("*.json*")).lower()
    for name in (b"jdoe", b"kestrel", b"heron", b"osprey", b"jane", b"falcon"):
        assert name not in stored
    session = open_session(writer.path)
    assert session.message.startswith("PNA at") and session.message.endswith("12 dB/oct on Dev1/ai0")
    assert session.instruments[0].settings["in"] == "Dev1/ai0"


def test_memory_is_flat_while_writing_and_one_copy_while_reading(tmp_path):
    columns = [Column(f"aux{n}", "ecg" if n == 3 else "aux") for n in range(8)]
    block = np.ones((2000, 8), np.float32)
    tracemalloc.start()
    try:
        with new(tmp_path) as writer:
            segment = writer.segment("daq", columns, rate_hz=2000, start_s=0, dtype="f4")
            for _ in range(500):
                segment.append(block)
        assert tracemalloc.get_traced_memory()[1] < 1e6
        samples = open_session(writer.path).signal("ecg").samples
        assert tracemalloc.get_traced_memory()[1] < 1.3 * samples.nbytes == 1.3 * 4e6
    finally:
        tracemalloc.stop()
