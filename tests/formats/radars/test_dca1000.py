import json

import numpy as np
import pytest

from labctl import LabctlError, read
from labctl.formats.readers.radars import chirps as binning
from tests.formats.radars.made import (
    CARRIER_HZ,
    CFG,
    CHEST_M,
    assert_sees_the_chest,
    chirps,
    four_lanes,
    two_lanes,
)

FLAGS = {"samples": 64, "receivers": 4, "chirps": 6, "frame_rate_hz": 20}
FLAGS |= {"start_hz": 77e9, "slope_mhz_per_us": 60, "adc_rate_hz": 4e6}
PROFILE = {
    "startFreqConst_GHz": 77,
    "freqSlopeConst_MHz_usec": 60,
    "numAdcSamples": 64,
    "digOutSampleRate": 4000,
}
PROFILE_IN_XML = {
    "startFreqConst": 77,
    "idleTimeConst": 7,
    "adcStartTimeConst": 0,
    "rampEndTime": 57,
    "freqSlopeConst": "60.000",
    "numAdcSamples": 64,
    "digOutSampleRate": 4000,
}
FRAME = {"chirpStartIdx": 0, "chirpEndIdx": 1, "numLoops": 3, "numFrames": 40, "framePeriodicity_msec": 50}
RF = {
    "rlChanCfg_t": {"rxChannelEn": "0xF"},
    "rlProfiles": [{"rlProfileCfg_t": PROFILE}],
    "rlFrameCfg_t": FRAME,
}
LOG = """1-Jan-2026 10:00:00: API:select_chip_version,AR1642,0,
1-Jan-2026 10:00:01: API:ChannelConfig,5,15,0,
1-Jan-2026 10:00:01: API:AdcOutConfig,2,1,0,
1-Jan-2026 10:00:02: API:ProfileConfig,0,1435388860,700,0,5700,0,0,621,0,256,4000,0,0,30,0,
1-Jan-2026 10:00:03: API:ProfileConfig,0,1435388860,700,0,5700,0,0,1243,0,64,4000,0,0,30,0,
1-Jan-2026 10:00:04: API:FrameConfig,0,1,40,3,10000000,0,128,0,
1-Jan-2026 10:00:04: API:AdvancedFrameConfig,1,0,0,0,2,3,10000000,0,1,1,10000000,0,0,0,
"""
XML = """<?xml version="1.0"?><config>
<apiname_channel_cfg>{}</apiname_channel_cfg>
<apiname_profile_cfg>{}</apiname_profile_cfg>
<apiname_frame_cfg>{}</apiname_frame_cfg></config>""".format(
    *(
        "".join(f'<param name="{name}" value="{value}" />' for name, value in group.items())
        for group in (
            {f"rx{n}En": 1 for n in range(4)},
            PROFILE_IN_XML,
            {
                "fchirpStartIdx": 0,
                "fchirpEndIdx": 1,
                "loopCount": 3,
                "frameCount": 40,
                "periodicity": "50,00",
            },
        )
    )
)


def capture(folder, data=None, cfg=CFG, name="adc_data.bin"):
    if cfg:
        (folder / "profile.cfg").write_text(cfg, encoding="utf-8")
    (folder / name).write_bytes(two_lanes(chirps()) if data is None else data)
    return folder / name


def codes(recording):
    return {notice.code for notice in recording.notices}


@pytest.mark.parametrize("pack", [two_lanes, four_lanes])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.cfg", CFG),
        ("a.mmwave.json", json.dumps({"mmWaveDevices": [{"rfConfig": RF}]})),
        ("a_LogFile.txt", LOG),
        ("a.xml", XML),
    ],
)
def test_each_kind_of_config_and_each_lane_order(tmp_path, pack, name, text):
    (tmp_path / name).write_text(text, encoding="utf-16" if name.endswith("cfg") else "utf-8")
    recording = read(capture(tmp_path, pack(chirps()), cfg=None))
    assert_sees_the_chest(recording, antennas=8)
    assert recording.carrier_hz == pytest.approx(CARRIER_HZ, rel=1e-4)
    assert {"config_found", "lanes_guessed"} <= codes(recording)


def test_flags_alone(tmp_path):
    assert_sees_the_chest(read(capture(tmp_path, cfg=None), layout=FLAGS), antennas=4)


def test_the_missing_flag_is_named(tmp_path):
    with pytest.raises(LabctlError, match=r"or pass --layout chirps=N\.$"):
        read(capture(tmp_path, cfg=None), layout={"samples": 64, "receivers": 4})


def test_q_before_i(tmp_path):
    recording = read(capture(tmp_path, two_lanes(1j * chirps().conj())))
    assert_sees_the_chest(recording, antennas=8)
    assert "iq_swapped" in codes(recording)


def test_real_samples_of_twelve_bits(tmp_path):
    words = (chirps().real.round().astype("<i2") & 0xFFF).tobytes()
    assert_sees_the_chest(read(capture(tmp_path, words, CFG.replace("adcCfg 2 1", "adcCfg 0 0"))), antennas=8)


@pytest.mark.parametrize(
    "wrong", [{"chirps": 7}, {"samples": 100}, {"receivers": 3, "chirps": 7}, {"frames": 41}]
)
def test_a_shape_that_does_not_fit_the_size_is_refused(tmp_path, wrong):
    with pytest.raises(LabctlError, match="245760 bytes"):
        read(capture(tmp_path, cfg=None), layout=FLAGS | wrong)


def test_more_frames_than_the_config_asked_for_are_refused(tmp_path):
    with pytest.raises(LabctlError, match=r"is 40 frames .* and not 20"):
        read(capture(tmp_path, cfg=CFG.replace("3 0 50", "3 20 50")))


def test_a_wrong_shape_that_fits_the_size_is_doubted(tmp_path):
    assert "shape_doubtful" in codes(
        read(capture(tmp_path, cfg=None), layout=FLAGS | {"samples": 20, "chirps": 1})
    )


def test_a_cut_capture_keeps_its_whole_frames(tmp_path):
    recording = read(capture(tmp_path, two_lanes(chirps())[: 168 * 1456]))
    assert (len(recording.channels[0].samples), "end_left_out" in codes(recording)) == (39, True)


def test_a_lost_packet_costs_its_chirps_and_a_lost_frame_is_a_gap(tmp_path):
    data = bytearray(two_lanes(chirps()))
    data[7000:8456] = bytes(1456)
    assert_sees_the_chest(read(capture(tmp_path, data)), antennas=8)
    data[6144 * 20 : 6144 * 22] = bytes(2 * 6144)
    recording = read(capture(tmp_path, data))
    assert np.flatnonzero(np.isnan(recording.channels[0].samples[:, 0])).tolist() == [20, 21]


def test_parts_are_joined_but_numbered_recordings_are_not(tmp_path):
    data = two_lanes(chirps())
    second = capture(tmp_path, data[100_000:], name="a_Raw_1.bin")
    whole = read(capture(tmp_path, data[:100_000], name="a_Raw_0.bin"))
    assert_sees_the_chest(whole, antennas=8)
    assert len(whole.channels[0].samples) == 40
    with pytest.raises(LabctlError, match=r"Open a_Raw_0\.bin"):
        read(second)
    capture(tmp_path, name="take_1.bin")
    assert len(read(capture(tmp_path, name="take_0.bin")).channels[0].samples) == 40


def test_configs_that_disagree_are_not_guessed_between(tmp_path):
    (tmp_path / "other.cfg").write_text(CFG.replace("0 50 1", "0 100 1"), encoding="utf-8")
    with pytest.raises(LabctlError, match="Name one with --config"):
        read(capture(tmp_path))
    assert read(tmp_path / "adc_data.bin", config=tmp_path / "other.cfg").channels[0].rate_hz == 10


def test_a_capture_too_large_for_memory_keeps_the_ranges_that_move(tmp_path, monkeypatch):
    monkeypatch.setattr(binning, "_MOST_VALUES", 40 * 5)
    monkeypatch.setattr(binning, "_BLOCK_BYTES", 20_000)
    seen = []
    recording = read(capture(tmp_path), progress=lambda done, total: seen.append(done / total))
    assert_sees_the_chest(recording, antennas=1)
    assert recording.channels[0].ranges_m == pytest.approx([CHEST_M] * 5, abs=0.5)
    assert ("channels_left_out" in codes(recording), len(seen) > 10, seen[-1]) == (True, True, 1)


def test_true_sub_frames_are_refused(tmp_path):
    (tmp_path / "a_LogFile.txt").write_text(
        LOG.replace("FrameConfig,1,0", "FrameConfig,2,0"), encoding="utf-8"
    )
    with pytest.raises(LabctlError, match="sub-frames"):
        read(capture(tmp_path, cfg=None))


@pytest.mark.parametrize(
    "line", ["adcbufCfg -1 0 0 1 1", "adcbufCfg -1 0 1 1 1", "adcbufCfg 0 0 1 1", "adcbufCfg 0 1 0 1"]
)
def test_a_far_wall_does_not_overrule_the_stated_order_of_i_and_q(tmp_path, line):
    values = chirps() + 9000 * np.exp(2j * np.pi * 0.83 * np.arange(64))
    q_first = line.split()[-3] == "1"
    recording = read(capture(tmp_path, two_lanes(1j * values.conj() if q_first else values), CFG + line))
    assert_sees_the_chest(recording, antennas=8)
    assert not {"iq_swapped", "iq_doubtful"} & codes(recording)


def test_a_stated_order_that_the_echoes_contradict_is_doubted_and_can_be_overruled(tmp_path):
    path = capture(tmp_path, cfg=CFG + "adcbufCfg -1 0 1 1 1")
    assert "iq_doubtful" in codes(read(path))
    assert_sees_the_chest(read(path, layout={"first": "I"}), antennas=8)


def words(values, run, interleaved=False):
    groups = (np.moveaxis(values, -2, -1) if interleaved else values).reshape(-1, run)
    return np.hstack([groups.real, groups.imag]).round().astype("<i2")


@pytest.mark.parametrize(
    ("pack", "code"),
    [
        (lambda values: words(values, 1), "order_guessed"),
        (lambda values: words(values, 64), "order_guessed"),
        (lambda values: words(values, 1, interleaved=True), "order_guessed"),
        (lambda values: words(values, 2, interleaved=True), "order_guessed"),
        (lambda values: (words(values, 2).astype(int) + 32768).astype("<u2"), "coding_guessed"),
        (lambda values: words(values, 2).astype(">i2"), "coding_guessed"),
        (lambda values: words(values, 2) & 0x3FFF, "coding_guessed"),
    ],
)
def test_other_orders_and_codings_give_the_same_bins_and_a_notice(tmp_path, pack, code):
    truth = read(capture(tmp_path)).channels[0].samples
    recording = read(capture(tmp_path, pack(chirps()).tobytes()))
    np.testing.assert_allclose(recording.channels[0].samples, truth, atol=0.01)
    assert code in codes(recording)


def test_an_unknown_order_is_doubted(tmp_path):
    assert "order_doubtful" in codes(read(capture(tmp_path, words(chirps(), 2)[:, [0, 2, 3, 1]].tobytes())))


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"samples": 128}, "2 times too high"),
        ({"chirps": 12}, "2 times too high"),
        ({"chirps": 3}, "2 times too low"),
        ({"chirps": 2}, "3 times too low"),
        ({"receivers": 2}, "2 times too low"),
    ],
)
def test_a_shape_that_would_scale_every_rate_is_refused(tmp_path, wrong, words):
    path = capture(tmp_path, two_lanes(chirps(frames=60)), cfg=None)
    with pytest.raises(LabctlError, match=words):
        read(path, layout=FLAGS | wrong)
    assert "shape_doubtful" in codes(read(path, layout=FLAGS | wrong | {"frames": 30}))


@pytest.mark.parametrize(("receivers", "per_frame"), [(4, 6), (1, 1), (3, 3)])
def test_an_odd_number_of_samples(tmp_path, receivers, per_frame):
    path = capture(tmp_path, two_lanes(chirps(40, receivers, per_frame)[..., :63]), cfg=None)
    shape = {"samples": 63, "receivers": receivers, "chirps": per_frame}
    assert_sees_the_chest(read(path, layout=FLAGS | shape), antennas=receivers)


def test_an_xwrl_chips_settings(tmp_path):
    cfg = "channelCfg 7 1 0\nchirpComnCfg 25 0 0 64 4 30 0\n"
    cfg += "chirpTimingCfg 8 0 0 60 77\nframeCfg 2 0 300 1 50 0\n"
    data = chirps(receivers=3, per_frame=2).real.round().astype("<i2").tobytes()
    assert_sees_the_chest(read(capture(tmp_path, data, cfg)), antennas=3)
    with pytest.raises(LabctlError, match="Name it with --config"):
        read(tmp_path / "profile.cfg")


@pytest.mark.parametrize("period", ["-50", "nan", "0"])
def test_an_impossible_frame_period_is_named(tmp_path, period):
    with pytest.raises(LabctlError, match=f"{period} as the frame period"):
        read(capture(tmp_path, cfg=CFG.replace("0 50 1", f"0 {period} 1")))


def test_only_what_may_be_a_capture_is_called_one(tmp_path):
    with pytest.raises(LabctlError, match="DCA1000"):
        read(capture(tmp_path, cfg=None, name="s01.bin"))
    records = np.random.default_rng(0).integers(-200, 200, (700, 7), dtype="<i2")
    records[:, 0] = 0x5A5A
    with pytest.raises(LabctlError, match="Export CSV") as refusal:
        read(capture(tmp_path, records.tobytes(), name="wrist.bin"))
    assert "DCA1000" not in str(refusal.value)


def test_a_first_word_that_looks_like_a_byte_order_mark(tmp_path):
    assert len(read(capture(tmp_path, b"\xff\xfe" + two_lanes(chirps())[2:])).channels[0].samples) == 40


def test_a_log_that_names_no_chip_is_known_for_60_ghz_by_its_band(tmp_path):
    log = LOG.replace("select_chip_version", "other").replace("1435388860", "1491308089")
    (tmp_path / "a_LogFile.txt").write_text(log.replace("1243", "1657"), encoding="utf-8")
    assert read(capture(tmp_path, cfg=None)).carrier_hz == pytest.approx(CARRIER_HZ - 17e9, rel=1e-4)
