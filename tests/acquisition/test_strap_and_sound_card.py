"""Both devices on one bench, judged by when their stand-ins really took each sample.

Set LABCTL_CLOCK_S to 600 to record for ten minutes.
"""

import os
from unittest.mock import Mock, call

import numpy as np
import pytest

from instruments import Packet
from instruments._strap import messages
from labctl import LabctlError, analyze
from labctl.acquisition.capture.device_clock import DeviceClock
from labctl.acquisition.capture.packets import PacketPlacer
from labctl.acquisition.protocol.schedule import plan_run
from tests.acquisition.rehearsal import RADAR, bench, daq, rehearse, two_phases
from tests.instruments.test_strap import CAPTURE, real_notifications

pytest.importorskip("bleak")
AUDIO = {"device": "line", "channels": {"i": 1, "q": 2}}
POLAR = {"address": "1A2B3C4D"}
LENGTH_S = float(os.environ.get("LABCTL_CLOCK_S", "15"))


def errors_s(outcome, stream):
    """How much later than the truth each stored row is placed."""
    origin_s, found = outcome.simulation.rig.capture.origin_s, []
    for segment in outcome.segments(stream):
        true_s = outcome.stand_in(stream).true_times_s(outcome.session.raw(segment)) - origin_s
        found.append(segment.start_s + np.arange(segment.rows) / segment.rate_hz - true_s)
        assert np.nanmax(abs(found[-1])) <= segment.sync.uncertainty_s
    return np.concatenate(found)


def test_drift_jitter_and_bursts_of_loss_leave_gaps_and_shift_nothing(tmp_path):
    bursts = max(2, round(LENGTH_S / 60))

    def protocol(run):
        for number in range(bursts + 1):
            run.breathe(LENGTH_S / (bursts + 1), name=f"part{number}")

    def spoil(simulation):
        for stand_in, ppm in zip(simulation.stand_ins.values(), (500, -500), strict=True):
            stand_in.clock_error_ppm, stand_in.jitter_s = ppm, 0.03

    def lose(simulation):
        for stand_in in simulation.stand_ins.values():
            stand_in.dropout(1.3)

    at = {"start": spoil} | {f"part{number + 1}": lose for number in range(bursts)}
    outcome = rehearse(protocol, bench(audio=AUDIO, polar=POLAR), tmp_path, at=at)
    for stream in ("audio", "polar"):
        late_s = errors_s(outcome, stream)
        worst_s = np.nanmax(abs(late_s - np.nanmedian(late_s)))
        print(
            f"{stream}: {1000 * worst_s:.1f} ms at worst, beside a delay of {1000 * np.nanmedian(late_s):.0f}"
        )
        assert worst_s < (0.01 if LENGTH_S >= 600 else 0.03)  # a few packets cannot show a clock as well
        assert sum(gap.stream == stream for gap in outcome.session.gaps) == bursts
        assert not outcome.stand_in(stream).streaming
    assert {"samples_lost", "ac_coupled"} == set(outcome.codes)


@pytest.mark.skipif(not CAPTURE.exists(), reason="needs LABCTL_DATA")
def test_a_real_h10_keeps_its_own_clock_through_lost_notifications():
    frames, store, rng = list(map(messages.ecg_frame, real_notifications())), Mock(), np.random.default_rng(0)
    stamps_s = np.array([frame.stamp_ns - frames[0].stamp_ns for frame in frames]) / 1e9
    true_s, clock = 1 + stamps_s * (1 + 500e-6), DeviceClock(130.0, stamped=False)
    placer = PacketPlacer(clock, store)
    for number, frame in enumerate(frames):
        if number % 100 < 93:
            arrived_s = true_s[number] + rng.uniform(0, 0.03)
            placer.add(Packet(frame.microvolts[:, None], arrived_s, frame.stamp_ns / 1e9))
    assert (placer.rows, store.skip.call_args_list) == (77964, [call(7 * 73)] * 10)
    placer.finish()
    # Its sample rate wanders against its own stamps, so no even grid comes nearer than 7 ms either way.
    late_s = clock.start_s + np.arange(72, 77964, 73) / clock.rate_hz - true_s
    print(f"from {1000 * late_s.min():.1f} to {1000 * late_s.max():.1f} ms")
    assert np.ptp(late_s) / 2 < 0.01
    assert abs(late_s).max() <= clock.error_s


def test_a_sound_card_that_clips_says_so_and_one_without_a_capacitor_has_no_caution(tmp_path):
    def loud(simulation):
        simulation.stand_ins["audio"].full_scale_v = 0.01

    table = AUDIO | {"channels": {"radar": 2}, "highpass_hz": 0, "rate_hz": 100}
    outcome = rehearse(two_phases, bench(audio=table, daq=daq("ecg")), tmp_path, at={"second": loud})
    assert outcome.codes == ["clipping"]
    assert outcome.session.signal("radar", "first").rate_hz == pytest.approx(100, rel=0.005)


def test_a_plain_straps_intervals_are_the_reference_and_a_sound_card_gives_no_millimetres(tmp_path):
    def protocol(run):
        run.breathe(20)

    outcome = rehearse(protocol, bench(audio=AUDIO, polar=POLAR | {"signal": "intervals"}), tmp_path)
    phase, origin_s = outcome.session.phase("breathe"), outcome.simulation.rig.capture.origin_s
    beats_s = outcome.simulation.subject.beat_times_s(origin_s + phase.start_s, origin_s + phase.end_s)
    analysis = analyze(outcome.session)
    row = analysis.table.iloc[0]
    assert row["reference_hr_bpm"] == pytest.approx(60 / np.diff(beats_s).mean(), abs=0.7)
    assert row["verdict"] == "pass"
    assert analysis.results[0]._depth_mm is None


def test_a_strap_that_is_left_running_or_is_nearly_flat_is_reported(tmp_path):
    at = {
        "start": lambda simulation: setattr(simulation.stand_ins["polar"], "battery_percent", 10),
        "second": lambda simulation: simulation.stand_ins["polar"].unplug(),
    }
    outcome = rehearse(two_phases, bench(daq=daq("radar"), polar=POLAR | {"timeout_s": 1}), tmp_path, at=at)
    assert {"low_battery", "link_lost", "strap_not_stopped"} <= {each.code for each in outcome.notices}
    assert outcome.session.status == "complete"
    assert outcome.session.gaps[-1].end_s is None


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"audio": AUDIO, "polar": POLAR | {"signal": "belt"}}, 'gives "ecg" or "intervals"'),
        ({"audio": AUDIO | {"channels": {"radar": 1, "ecg": 2}}}, "records only radar"),
        ({"audio": AUDIO, "polar": {"address": " "}}, "printed on it"),
        ({"audio": AUDIO, "polar": POLAR, "radar": RADAR | {"others_m": [2.0]}}, "whose ecg"),
    ],
)
def test_a_wrong_table_is_refused_before_anything_is_connected(tables, message):
    with pytest.raises(LabctlError, match=message):
        plan_run(two_phases, bench=bench(**tables))
