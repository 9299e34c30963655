"""Heart-rate logs of straps, watches and oximeters, as a reference for rates."""

import numpy as np
import pytest

from labctl import LabctlError
from tests.formats.samples import codes, csv, load_signals

BPM = 70 + np.arange(40) % 7
EVEN, UNEVEN = np.arange(40), np.cumsum([0, *[1, 3, 2, 6] * 10])[:40]


def lines(form, times_s):
    return "".join(
        form.format(t=t, ms=1000 * t, c=f"{t // 60:02}:{t % 60:02}", hr=hr, rr=60000 // hr) + "\n"
        for t, hr in zip(times_s, BPM, strict=True)
    )


POLAR = (
    "Name,Sport,Date,Start time,Duration,Average heart rate (bpm)\nA,OTHER,01-01-2024,10:00:00,00:00:40,73\n"
)
POLAR += "Sample rate,Time,HR (bpm),Speed (km/h),Pace (min/km),Cadence,\n"
TCX = (
    "<Trackpoint><Time>2024-01-01T10:{c}Z</Time><HeartRateBpm><Value>{hr}</Value></HeartRateBpm></Trackpoint>"
)
GPX = "<trkpt><time>2024-01-01T10:{c}Z</time><extensions><g:hr>{hr}</g:hr></extensions></trkpt>"
LOGS = {
    "polar_flow.csv": (POLAR + "1" + lines(",00:{c},{hr},0.0,00:00,,", EVEN), EVEN),
    "polar_logger.txt": ("Phone timestamp;HR [bpm]\n" + lines("2024-01-01T10:{c}.120;{hr}", UNEVEN), UNEVEN),
    "a.hrm": ("[Params]\nMonitor=1\nInterval=5\n\n[HRData]\n" + lines("{hr}\t0", EVEN), 5 * EVEN),
    "a.tcx": (f"<TrainingCenterDatabase>{lines(TCX, UNEVEN)}</TrainingCenterDatabase>", UNEVEN),
    "a.gpx": (f'<?xml version="1.0"?><gpx xmlns:g="g">{lines(GPX, EVEN)}</gpx>', EVEN),
    "ring.csv": ("Time,Oxygen Level,Pulse Rate,Motion,PR Reminder\n"
                 + lines("23:{c} May 20 2026,97,{hr},0,0", 4 * EVEN), 4 * EVEN),
    "oximeter.csv": ("Date,Time,SpO2(%),PR(bpm)\n" + lines("1/2/2024,10:{c}\u202fPM,97,{hr}", EVEN), EVEN),
    "pulse.csv": ("Time,SpO2,Pulse\n" + lines("{t},97,{hr}", EVEN), EVEN),
    "monitor.csv": ("Time [s],RR,HR,RESP\n" + lines("{t},14,{hr},14", EVEN), EVEN),
    "ms.csv": ("timestamp,heart_rate\n" + lines("{ms},{hr}", UNEVEN), UNEVEN),
    "plain.csv": ("time_s,value\n" + lines("{t},{hr}", EVEN), EVEN),
}  # fmt: skip


@pytest.fixture
def radar(write):
    t = np.arange(1000) / 25
    return write(csv("time,I,Q", t, np.cos(t), np.sin(t)), "radar.csv")


@pytest.mark.parametrize("name", LOGS)
def test_a_log_gives_its_own_readings_at_their_own_times(write, radar, name):
    text, times_s = LOGS[name]
    found = load_signals(radar, reference=write(text, name))
    assert (found.reference_kind, found.belt) == ("rates", None)
    np.testing.assert_allclose(found.reference.times_s, times_s, atol=1e-6)
    np.testing.assert_array_equal(found.reference.rates_bpm, BPM)


def test_lost_contact_is_no_rate(write, radar):
    found = load_signals(radar, reference=write(csv("time (s),HR", UNEVEN, np.where(EVEN == 5, 0, BPM))))
    np.testing.assert_array_equal(found.reference.rates_bpm, np.where(EVEN == 5, np.nan, BPM))
    assert "no_reading" in codes(found)


def test_readings_without_times_need_a_rate(write, radar):
    path = write(csv("HR", BPM))
    with pytest.raises(LabctlError, match="--ref-rate"):
        load_signals(radar, reference=path)
    assert load_signals(radar, reference=path, ref_rate_hz=0.5).reference.times_s[-1] == 78


def test_the_radars_own_estimate_is_no_reference_unless_asked_for(write):
    path = write(csv("time (s),I,Q,HR", EVEN / 20, np.cos(EVEN), np.sin(EVEN), BPM))
    assert load_signals(path).reference is None
    assert load_signals(path, ref_kind="rates").reference.times_s[-1] == pytest.approx(39 / 20)
