"""Serial monitors' lines, JSON and FIT, written here as their programs write them."""

import json
import struct

import numpy as np
import pytest

import labctl
from labctl import LabctlError
from labctl.formats.roles.by_name import roles_of

I, Q = np.arange(60) % 7 + 500, np.arange(60) % 5 - 2  # noqa: E741


def facts(recording):
    return [(channel.name, len(channel.samples), channel.rate_hz) for channel in recording.channels]


@pytest.mark.parametrize(
    "form",
    ["I:{},Q:{}", "I:{} Q:{}", "I: {}\tQ: {}", "I = {}; Q = {}", ">I:{}\n>Q:{}", "I:{}.00,Q:{}.00,",
     "I:{} / Q:{}",
     '"I:{},Q:{}"', "I (123) radar: I: {} | Q: {}", '{{"I": {}, "Q": {}}}', "{{'I': {}, 'Q': {}}}"],
)  # fmt: skip
def test_lines_that_name_their_values(read, form):
    lines = [form.format(i, q) for i, q in zip(I, Q, strict=True)]
    recording = read("\r\n".join(["Starting up", *lines, ""]), "log.txt")
    assert facts(recording) == [("I", 60, None), ("Q", 60, None)]
    np.testing.assert_array_equal([channel.samples for channel in recording.channels], [I, Q])


@pytest.mark.parametrize(("form", "garbled"), [("I:{},Q:{}", "I:5?3,Q"), ('{{"I":{},"Q":{}}}', '{"I":5')])
def test_a_garbled_line_keeps_its_place(read, form, garbled):
    lines = [form.format(i, q) for i, q in zip(I, Q, strict=True)]
    lines[20] = garbled
    recording = read("\n".join(lines) + "\n", "log.txt")
    np.testing.assert_array_equal(recording.channels[0].samples, np.where(np.arange(60) == 20, np.nan, I))
    assert "line 21" in recording.notices[0]


def test_a_serial_monitor_with_times_units_and_a_slower_value(read):
    lines = []
    for n in range(300):
        stamp = f"10:00:{n / 10:06.3f} -> "
        lines += [f"{stamp}total_phase: {n % 9 / 10}", f"{stamp}state: seated"]
        if n % 10 == 0:
            lines.append(f"{stamp}heart rate: {70 + n % 3} bpm")
    recording = read("\n".join(lines) + "\n", "log.txt")
    assert facts(recording) == [("total_phase", 300, 10), ("heart rate (bpm)", 30, 1)]


def test_a_label_before_two_numbers_is_no_pair(read):
    recording = read("".join(f"IQ: {i} {q}\n" for i, q in zip(I, Q, strict=True)))
    np.testing.assert_array_equal([channel.samples for channel in recording.channels], [I, Q])


ECG = np.arange(16 * 30) % 11
PACKETS = [{"Timestamp": 4000 + 128 * n, "Samples": ECG[16 * n :][:16].tolist()} for n in range(30) if n != 9]
MOTION = {"acc": {"Timestamp": 4000, "ArrayAcc": [{"x": 0.1, "y": 0.2, "z": 9.8}] * 4}}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"Meas": {"ECG": PACKETS}}),
        json.dumps({"data": [one for packet in PACKETS for one in ({"ecg": packet}, MOTION)]}, indent=1),
        "\n".join(json.dumps({"ecg": packet}) for packet in PACKETS),
    ],
    ids=["logbook", "app", "lines"],
)
def test_packets_in_json_with_one_lost(read, text):
    channel = read(text, "a.json").channels[0]
    assert ("ecg" in channel.name.lower(), channel.rate_hz) == (True, 125)
    np.testing.assert_array_equal(channel.samples, np.where(np.arange(480) // 16 == 9, np.nan, ECG))


def test_json_with_a_list_for_each_signal(read):
    recording = read(json.dumps({"fs": 50, "who": "a", "I": I.tolist(), "Q": Q.tolist()}, indent=1), "a.json")
    assert facts(recording) == [("I", 60, 50), ("Q", 60, 50)]


@pytest.mark.parametrize(
    ("text", "cause"), [('{"rate": 50, "gains": [1, 2]}', "no list of samples"), ('{"I": [1, 2', "cut short")]
)
def test_json_that_is_no_recording(read, text, cause):
    with pytest.raises(LabctlError, match=cause):
        read(text, "a.json")


def fit_file(rates_bpm, intervals_ms):
    """By the FIT protocol: message 20 has a time and a rate, and message 78 up to five intervals."""
    from fitdecode.utils import compute_crc

    body = struct.pack("<BBBHB6B", 0x40, 0, 0, 20, 2, 253, 4, 0x86, 3, 1, 0x02)
    body += struct.pack("<BBBHB3B", 0x41, 0, 0, 78, 1, 0, 10, 0x84)
    body += b"".join(struct.pack("<BIB", 0, 10**9 + n, bpm) for n, bpm in enumerate(rates_bpm))
    body += b"".join(struct.pack("<B5H", 1, *pair, *[0xFFFF] * 3) for pair in intervals_ms.reshape(-1, 2))
    data = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


def test_fit(read):
    data = fit_file(70 + Q, I + 480)
    rates, intervals = read(data, "run.fit").channels
    assert (rates.rate_hz, rates.start_s, list(rates.samples)) == (1, 1631065600, list(70 + Q))
    np.testing.assert_allclose(intervals.samples, (I + 480) / 1e3)
    with pytest.raises(LabctlError, match="cut short"):
        read(data[:200], "run.fit")


def test_a_first_row_of_nan_is_no_title(read):
    (channel,) = read(
        "beat_time_s,label\nNaN,normal\n" + "".join(f"{n * 0.8:.1f},normal\n" for n in range(30))
    ).channels
    assert (channel.name, len(channel.samples)) == ("beat_time_s", 31)


@pytest.mark.parametrize(("other", "warned"), [("7", True), ("0,5", False), ("0.5", False)])
def test_a_comma_that_may_separate_thousands_is_not_passed_in_silence(read, other, warned):
    recording = read("I\tQ\n" + "".join(f"32,{400 + n}\t{other}\n" for n in range(30)))
    assert recording.channels[0].samples[0] == (32400 if other == "0.5" else 32.4)
    assert any("thousands" in notice for notice in recording.notices) == warned


@pytest.mark.parametrize(
    "name",
    ["serial_ecg_host_time.csv", "openbci.txt", "ti_demo_log.csv", "rr_held.csv", "rate_excel_dates.csv",
     "ecg_time_per_packet.csv", "arduino_plotter.txt", "arduino_monitor.txt", "module.jsonl",
     "movesense.json"],
)  # fmt: skip
def test_loggers_files(data, name):
    entries = json.loads((data / "loggers/EXPECTED.json").read_text(encoding="utf-8"))
    expected = next(entry["expected"] for entry in entries if entry["path"] == name)
    channels = labctl.read(data / "loggers" / name).channels
    first = channels[0]
    assert [len(channels), len(first.samples), first.rate_hz, first.samples[0]] == list(expected.values())


def test_a_real_matlab_file_with_datetimes(data):
    recording = labctl.read(data / "loggers/matlab_with_datetime.mat")
    assert facts(recording)[:2] == [("data_i", 24000, 100), ("data_q", 24000, 100)]


@pytest.mark.parametrize(("subject", "lost"), [("01", 0), ("03", 4), ("06", 0)])
def test_a_real_radar_log_with_a_pcs_stamps(data, subject, lost):
    """The losses are model-labelled, from a plot: lasting steps of one frame in the stamps' delay."""
    phase = labctl.read(data / f"study/subject{subject}/radar.csv").channels[9]
    assert (phase.name, phase.rate_hz, np.isnan(phase.samples).sum()) == ("unwrapPhasePeak_mm", 50, lost)


def test_a_table_with_a_setting_in_each_row_stays_a_table(read):
    recording = read("I,Q,note\n" + "".join(f"{i},{q},gain=2\n" for i, q in zip(I, Q, strict=True)))
    assert facts(recording) == [("I", 60, None), ("Q", 60, None)]


@pytest.mark.parametrize(
    "stamp", ["17000000{:06.3f} ", "[31/01/2024 10:00:{:06.3f}] ", "2024-01-31T10:00:{:06.3f},"]
)
def test_a_loggers_time_before_the_labels(read, stamp):
    recording = read("".join(f"{stamp.format(n / 20)}I:{I[n]},Q:{Q[n]}\n" for n in range(60)))
    assert facts(recording) == [("I", 60, 20), ("Q", 60, 20)]


def test_an_array_of_entries_under_the_name_of_json_lines(read):
    entries = [{"t_ms": 50 * n, "phase": n % 5} for n in range(60)]
    assert facts(read(json.dumps(entries, indent=1), "a.jsonl")) == [("phase", 60, 20)]


def test_range_bins_in_json_lines_stay_frames(read):
    lines = (json.dumps({"t_ms": 50 * n, "range_bins": list(range(n, n + 20))}) for n in range(60))
    (channel,) = read("\n".join(lines), "a.jsonl").channels
    assert (channel.samples.shape, channel.rate_hz) == ((60, 20), 20)


def test_a_modules_sentences_between_rules(read):
    sentence = "Sensor monitored the current {} rate value is: {}\n----------\n"
    recording = read("".join(sentence.format("heart", 70 + q) + sentence.format("breath", 14) for q in Q))
    np.testing.assert_array_equal([channel.samples for channel in recording.channels], [70 + Q, [14] * 60])


def test_esphomes_log(read):
    line = "[10:00:{:02}][D][sensor:094]: 'Heart rate': Sending state {}.0 bpm with 0 decimals of accuracy\n"
    (channel,) = read("".join(line.format(n, 70 + q) for n, q in enumerate(Q)), "log.txt").channels
    assert (channel.name, channel.rate_hz, list(channel.samples)) == ("Heart rate", 1, list(70 + Q))


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(
    "titles",
    [
        "unwrapPhasePeak_mm,heartRateEst_FFT,breathingEst_xCorr,breathingEst_peakCount,heart,breath",
        "total_phase,heart_rate,phase_age_ms,phase_seq,heart_waveform,breath_waveform",
    ],
)
def test_a_modules_own_figures_are_no_belt_and_no_radar(read, titles, case):
    rows = "".join(f"{q},{70 + q},{14 + q},{14 - q},{70 + q},{14 + q}\n" for q in Q)
    roles = roles_of(read(f"{case(titles)}\n{rows}").channels)
    assert list(roles.values()) == ["radar", "rates", None, None, None, None]


def test_a_belt_beside_a_radars_phase_stays_a_belt(read):
    roles = roles_of(read("phase,breath,heart_rate\n" + "".join(f"{q},{q},70\n" for q in Q)).channels)
    assert list(roles.values()) == ["radar", "belt", "rates"]


@pytest.mark.parametrize(("header", "spread"), [("%Sample Rate = 250 Hz\n", 0), ("", 1)])
def test_rows_stamped_microseconds_apart_as_each_burst_arrives(read, header, spread):
    rows = np.arange(3000)
    moments_s = np.cumsum(2e-6 + spread * np.random.default_rng(0).exponential(1e-6, (25, 120)), axis=1)
    stamps_s = 1.7e9 + 0.48 * (rows // 120) + moments_s.ravel()
    lines = [f"{n % 256}, {n % 11}, {stamps_s[n]:.7f}\n" for n in rows if not 1000 <= n < 1007]
    (channel,) = read(f"{header}Sample Index, EXG Channel 0, Timestamp\n" + "".join(lines)).channels
    assert channel.rate_hz == pytest.approx(250, rel=1e-3)
    np.testing.assert_array_equal(
        channel.samples, np.where((rows >= 1000) & (rows < 1007), np.nan, rows % 11)
    )


def test_a_count_that_starts_again_is_pointed_out(read):
    recording = read("sample,ecg\n" + "".join(f"{n % 300},{n % 11}\n" for n in range(500)))
    assert "starts again after data row 300" in recording.notices[0]


def test_a_spreadsheets_time_of_day(read):
    rows = "".join(f"{0.4 + n / 86400:.10f},{70 + q}\n" for n, q in enumerate(Q))
    assert facts(read("time,heart_rate\n" + rows)) == [("heart_rate", 60, 1)]


def test_a_monitors_few_readings_do_not_get_the_waveforms_rate(tmp_path):
    np.savez(tmp_path / "a.npz", radar=np.tile(Q, 10), ref_HR=70 + Q, fs=10)
    assert facts(labctl.read(tmp_path / "a.npz")) == [("radar", 600, 10), ("ref_HR", 60, None)]


def test_a_plotters_lower_limit_is_no_time(read):
    recording = read("".join(f"I:{i},Min:0,Max:1023\n" for i in I), "log.txt")
    assert ([name for name, *_ in facts(recording)], recording.notices) == (["I", "Min", "Max"], ())


def test_the_column_numbers_that_pandas_writes_are_no_frame(read):
    frames = np.random.default_rng(0).integers(-99, 99, (60, 21))
    recording = read("".join(",".join(map(str, row)) + "\n" for row in [range(21), *frames]))
    np.testing.assert_array_equal(recording.matrices[0].samples, frames)
