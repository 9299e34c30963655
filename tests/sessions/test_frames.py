"""Stepped-frequency frames, and several I/Q pairs."""

from pathlib import Path

import numpy as np
import pytest

from labctl.sessions import Column, SessionWriter, open_session

BAND_HZ = np.array([2e9, 3e9, 4e9])


def chest(times_s):
    """S21 of a reflector that moves 5 mm at 0.3 Hz."""
    return np.exp(-4j * np.pi * np.outer(0.005 * np.sin(0.6 * np.pi * times_s), BAND_HZ) / 3e8)


def record(out, times_s, late_s=0.0):
    with SessionWriter(out, subject="S01", protocol="p", simulated=True, frames=True) as writer:
        frames = writer.frames("vna", BAND_HZ, rate_hz=25, power_dbm=0)
        for frame, time_s in zip(chest(times_s), times_s, strict=True):
            frames.add(frame, time_s + late_s)
        if late_s:
            frames.retime(0, times_s)
    return open_session(writer.path)


def test_format_version_2_opens():
    """The stored files must never be made again."""
    session = open_session(Path(__file__).with_name("version-2"))
    (segment,) = session.segments
    assert (session.format_version, session.damage, segment.carrier_hz) == (2, (), 3e9)
    np.testing.assert_array_equal(segment.frequencies_hz, BAND_HZ)
    np.testing.assert_allclose(segment.frame_times_s, [1.0, 1.05, 1.11, 1.15])
    np.testing.assert_allclose(session.raw(segment), chest(segment.frame_times_s), atol=1e-6)


@pytest.mark.parametrize("late_s", [0, 0.03])
def test_uneven_frames_are_read_at_their_true_times_and_a_pause_is_a_gap(tmp_path, late_s):
    times_s = 1 + np.cumsum(np.random.default_rng(0).uniform(0.03, 0.07, 200))
    times_s[120:] += 2
    radar = record(tmp_path, times_s, late_s).signal("radar")
    assert radar.rate_hz == pytest.approx(20, rel=0.05)
    in_pause = (radar.times_s > times_s[119]) & (radar.times_s < times_s[120])
    np.testing.assert_array_equal(np.isnan(radar.samples).any(axis=1), in_pause)
    np.testing.assert_allclose(radar.samples[~in_pause], chest(radar.times_s[~in_pause]), atol=1e-4)


def test_a_kill_costs_one_frame(tmp_path):
    path = record(tmp_path, np.arange(10) / 20).path
    lines = (path / "events.jsonl").read_bytes().splitlines(keepends=True)
    (path / "events.jsonl").write_bytes(b"".join(lines[:-1])[:-20])
    np.testing.assert_allclose(
        open_session(path).signal("radar").samples, chest(np.arange(9) / 20), atol=1e-5
    )


def test_damaged_frames_are_a_gap(tmp_path):
    session = record(tmp_path, np.arange(20) / 20)
    with (session.path / session.segments[0].file).open("r+b") as file:
        file.seek(5 * 24)
        file.write(bytes(4 * 24))
    assert np.flatnonzero(np.isnan(session.signal("radar").samples[:, 0])).tolist() == [5, 6, 7, 8]
    assert "between 0.25 and 0.45 s" in session.damage[0]


def test_several_pairs_are_channels_across_segments(tmp_path):
    columns = [Column(f"{part}{n}", "radar", part=part, gain=n) for part in "iq" for n in (1, 2)]
    with SessionWriter(tmp_path, subject="S01", protocol="p", simulated=True) as writer:
        for start_s in (0, 0.2):
            writer.segment("daq", columns, rate_hz=10, start_s=start_s, dtype="f4").append([[1, 4, 3, 8]])
    session = open_session(writer.path)
    assert session.format_version == 1
    np.testing.assert_array_equal(session.signal("radar").samples[::2], [[1 + 3j, 2 + 4j]] * 2)
    assert np.isnan(session.signal("radar").samples[1]).all()


def test_format_version_3_opens():
    """The stored files must never be made again."""
    session = open_session(Path(__file__).with_name("version-3"))
    radar, intervals = session.signal("radar"), session.readouts["intervals"]
    assert (session.format_version, session.damage, radar.start_s, radar.rate_hz) == (3, (), 1.0, 20.01)
    np.testing.assert_array_equal(radar.ranges_m, [0.5, 0.75, 1.0])
    np.testing.assert_array_equal(radar.samples, np.arange(12).reshape(4, 3) * (1 + 2j))
    assert (list(intervals.times_s), list(intervals.values)) == ([1.0, 2.0], [0.75, 0.875])


def test_slow_frames_after_a_restart_are_joined_at_their_true_times(tmp_path):
    with SessionWriter(tmp_path, subject="S01", protocol="p", simulated=True) as writer:
        for start_s in (0.0, 3.021):
            segment = writer.segment("a", [Column("radar", "radar")], rate_hz=20, start_s=start_s, dtype="f8")
            segment.append(start_s + np.arange(40) / 20)
            segment.sync("software", offset_s=start_s, uncertainty_s=0.05)
    radar = open_session(writer.path).signal("radar")
    assert np.nanmax(np.abs(radar.samples - radar.times_s)) < 1e-9
    assert np.isfinite(radar.samples).sum() == 79
