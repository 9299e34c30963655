"""Logs of TI's demos, packed here from the packets' documented layout."""

import struct

import numpy as np
import pytest

from labctl import LabctlError, analyze, read
from labctl.formats.readers.radars.ti.packets import PacketStream
from tests.formats.radars.made import CFG, SWEPT_HZ, C

BINS = np.random.default_rng(0).integers(-3000, 3000, (30, 128, 2)) @ [1, 1j]
STEP_M = C / (2 * SWEPT_HZ)


def packet(number, blocks, header_words=8):
    body = b"".join(struct.pack("<II", kind, len(data)) + data for kind, data in blocks)
    size = -(-(8 + 4 * header_words + len(body)) // 32) * 32
    header = [0x03000000, size, 0xA1642, number, number * 10**7 % 2**32, 99, len(blocks), 0][:header_words]
    return (bytes([2, 1, 4, 3, 6, 5, 8, 7]) + np.array(header, "<u4").tobytes() + body).ljust(size, b"\x0f")


def pairs(first, second):
    return np.column_stack([first, second]).astype("<i2").tobytes()


def vital_signs(number, bins, kinds=(6, 2)):
    summary = struct.pack("<12xHHf8xf12xf80x", 10, 9 + len(bins), 0.1 * number, 70.0, 14.0)
    return packet(number, [(kinds[0], summary), (kinds[1], pairs(bins.real, bins.imag))])


def log(folder, packets, cfg=CFG):
    if cfg:
        (folder / "a.cfg").write_text(cfg, encoding="utf-8")
    (folder / "a.dat").write_bytes(b"".join(packets))
    return folder / "a.dat"


def codes(recording):
    return {notice.code for notice in recording.notices}


PACKETS = [vital_signs(n + 1, bins[:23]) for n, bins in enumerate(BINS)]


@pytest.mark.parametrize("kinds", [(6, 2), (0, 1)])
def test_the_vital_signs_demo(tmp_path, kinds):
    recording = read(
        log(tmp_path, [b"half a packet", *(vital_signs(n, b[:23], kinds) for n, b in enumerate(BINS))])
    )
    (radar,) = recording.channels
    np.testing.assert_array_equal(radar.samples, BINS[:, :23])
    np.testing.assert_allclose(radar.ranges_m, STEP_M * np.arange(10, 33))
    assert radar.rate_hz == 20
    assert [one.samples[5] for one in recording.extra_channels] == [0.5, 70, 14]


@pytest.mark.parametrize(("header_words", "kind"), [(8, 4), (8, 8), (7, 4)])
def test_the_static_heat_map_has_its_imaginary_part_first(tmp_path, header_words, kind):
    blocks = (
        [(1, bytes(16 * (n % 3))), (kind, pairs(b.imag, b.real)), (6, bytes(24))] for n, b in enumerate(BINS)
    )
    (radar,) = read(log(tmp_path, [packet(n, one, header_words) for n, one in enumerate(blocks)])).channels
    np.testing.assert_array_equal(radar.samples, BINS)
    np.testing.assert_allclose(radar.ranges_m, STEP_M * np.repeat(np.arange(64), 2))


def test_lost_bytes_doubled_frames_and_a_garbled_number_shift_nothing(tmp_path):
    packets = list(PACKETS)
    packets[3] = packets[3][:200] + packets[3][203:]
    packets[8], packets[9] = packets[8][:250], packets[9][100:]
    packets[15] *= 2
    packets[20] = vital_signs(10**6, BINS[20, :23])
    expected = BINS[:, :23].copy()
    expected[[3, 8, 9, 20]] = np.nan
    np.testing.assert_array_equal(read(log(tmp_path, packets)).channels[0].samples, expected)


def test_the_viewer_cuts_every_packet_short_and_joins_sessions(tmp_path):
    recording = read(log(tmp_path, [one[:256] for one in PACKETS[:6] + PACKETS]))
    np.testing.assert_array_equal(recording.channels[0].samples, BINS[:, :18])
    assert "more_parts" in codes(recording)


def test_clutter_removal_leaves_the_firmwares_phase(tmp_path):
    recording = read(log(tmp_path, [vital_signs(n, b[:8].real * (1 + 1j)) for n, b in enumerate(BINS)]))
    np.testing.assert_allclose(recording.channels[0].samples, 0.1 * np.arange(30), atol=1e-6)


def test_a_log_without_phase_is_refused_by_name(tmp_path):
    with pytest.raises(LabctlError, match=r"TI demo.*static heat map"):
        read(log(tmp_path, [packet(n, [(2, bytes(128)), (6, bytes(24))]) for n in range(5)]))


def test_the_tracking_demo_gives_its_rates(tmp_path):
    rates = [(1040, struct.pack("<HHfff120x", 0, 9, 0.1, 72, 15))]
    times, heart, _ = read(log(tmp_path, [packet(n, [] if n % 15 else rates) for n in range(40)])).channels
    assert (times.samples.tolist(), heart.samples.tolist()) == ([0, 0.75, 1.5], [72] * 3)


def test_the_tracking_demos_rates_can_be_scored(tmp_path):
    rates = [(1040, struct.pack("<HHfff120x", 0, 9, 0.1, 72, 15))]
    path = log(tmp_path, [packet(n, [] if n % 15 else rates) for n in range(400)])
    np.save(tmp_path / "radar.npy", np.exp(1j * np.sin(np.arange(400) / 9)))
    analysis = analyze(tmp_path / "radar.npy", rate_hz=20, computed={"tracker": path})
    assert analysis.results[-1].radar.heart_rate_bpm == pytest.approx(72)


def test_a_cfg_that_the_packets_clock_contradicts_is_used_only_if_named(tmp_path):
    path = log(tmp_path, PACKETS, CFG.replace("0 50 1", "0 40 1"))
    found, named = read(path), read(path, config=tmp_path / "a.cfg")
    assert (found.channels[0].rate_hz, named.channels[0].rate_hz) == (None, 25)
    assert "rate_disagrees" in codes(found) & codes(named)


@pytest.mark.parametrize("seed", range(10))
def test_a_stream_gives_only_true_frames_however_it_is_split_and_cut(seed):
    rng, data, stream = np.random.default_rng(seed), b"".join(PACKETS), PacketStream()
    at, lost = rng.integers(300, len(data) - 900), rng.integers(1, 280)
    pieces = np.split(
        np.frombuffer(data[:at] + data[at + lost :], np.uint8), np.sort(rng.integers(0, len(data), 60))
    )
    frames = [frame for piece in pieces for frame in stream.feed(piece.tobytes())]
    assert len(frames) in (28, 29)
    for frame in frames:
        np.testing.assert_array_equal(frame.bins, BINS[frame.number - 1, :23])


def test_a_real_log(data):
    path = data / "live/ti_xwr14xx_vital_signs.bin"
    (radar,) = read(path).channels
    assert (radar.samples.shape, radar.rate_hz) == ((4951, 22), 20)
    assert np.isfinite(radar.samples[:, 0]).sum() == 474
    # Its .cfg asks for 0.3 to 1.0 m.
    assert radar.ranges_m[0] <= 0.3 < radar.ranges_m[1] < radar.ranges_m[-1] <= 1.0
    stream, content = PacketStream(), path.read_bytes()
    frames = [frame for at in range(0, len(content), 1000) for frame in stream.feed(content[at : at + 1000])]
    np.testing.assert_array_equal(
        radar.samples[[one.number - 17 for one in frames]], [one.bins for one in frames]
    )
    assert len({one.number for one in frames}) == 474
