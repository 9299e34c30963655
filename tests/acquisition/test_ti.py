"""A TI board from its .cfg to the stored session, judged by what the stand-in really did."""

import socket
import time

import numpy as np
import pytest

import labctl
from instruments import Clock, LinkError, Packet, RfWarning, SettingError, TiMmwave
from instruments.sim import Radar, Subject, TiMmwaveStandIn
from labctl import LabctlError, RunError
from labctl.acquisition._examples import shipped
from labctl.acquisition.kinds._ti_setup import ti_setup
from labctl.acquisition.kinds.ti import TiFrames
from labctl.acquisition.protocol.schedule import plan_run
from tests.acquisition.rehearsal import RADAR, bench, daq, rehearse

VITAL, BOX = (
    shipped("benches/*.cfg")[name].read_text("utf-8") for name in ("ti_vital_signs", "ti_out_of_box")
)
COMMANDS = ti_setup("a.cfg", VITAL).commands


def ti_bench(folder, text=VITAL, tables=None, **radar):
    (folder / "a.cfg").write_text(text, encoding="utf-16")
    table = {"command_port": "COM4", "data_port": "COM5", "config": str(folder / "a.cfg")}
    return bench(ti=table, radar=RADAR | {"carrier_hz": 62e9, "distance_m": 0.8} | radar, **tables or {})


def breathing(*lengths_s):
    def protocol(run):
        for number, length_s in enumerate(lengths_s):
            run.breathe(length_s, name=f"part{number}")

    return protocol


def errors_s(outcome):
    """How much later than its true time each stored frame is placed."""
    errors = []
    for segment in outcome.segments("ti"):
        frames = outcome.session.raw(segment)
        there = np.isfinite(frames[:, 0])
        true_s = outcome.stand_in("ti").true_times_s(frames[there]) - outcome.simulation.rig.capture.origin_s
        errors.append(segment.start_s + np.flatnonzero(there) / segment.rate_hz - true_s)
    return np.concatenate(errors)


@pytest.fixture
def board():
    with TiMmwaveStandIn(Radar(Subject(seed=1))) as stand_in:
        yield stand_in


def driver(board, commands=COMMANDS, **options):
    return TiMmwave(board.command_port, board.data_port, commands, **options)


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (VITAL, "guiMonitor 0 0 0", "guiMonitor 0 0 1", "no phase.*clutter removal"),
        (BOX, "guiMonitor -1 0 0 0 1", "guiMonitor -1 1 1 0 0", "no phase.*heat map is off"),
        (BOX, "clutterRemoval -1 0", "clutterRemoval -1 1", "no phase.*clutter removal"),
        (VITAL, "vitalSignsCfg", "vitalsign 15 300\n%", "no phase.*tracks people"),
        (BOX, " 1 64 2000", " 1 256 8000", "overfills.*8256 bytes"),
        (VITAL, "2 0 50 1", "2 400 50 1", "stops after 400"),
        (VITAL, "2 0 50 1", "2 0 250 1", "too few"),
        (VITAL, "2 0 50 1", "2 0 -50 1", "frame period"),
        (VITAL, "profileCfg", "%", "not a whole"),
        (VITAL, "lowPower 0 1", "lowPower\x1b 0 1", "plain text"),
    ],
    ids=range(10),
)
def test_a_set_up_that_cannot_work_is_refused_before_connecting(tmp_path, text, old, new, words):
    with pytest.raises(LabctlError, match=words):
        plan_run(breathing(5), bench=ti_bench(tmp_path, text.replace(old, new)))


def test_a_subject_out_of_range_and_another_carrier_are_pointed_out(tmp_path):
    schedule = plan_run(breathing(5), bench=ti_bench(tmp_path, distance_m=2.0, carrier_hz=77e9))
    assert {"out_of_range", "carrier_differs"} <= {notice.code for notice in schedule.notices}


def test_each_line_is_sent_once_and_leaving_stops_it(board):
    with pytest.raises(KeyboardInterrupt), driver(board) as radar:
        radar.start()
        assert board.rf_on
        raise KeyboardInterrupt
    assert board.commands[2:] == [*COMMANDS, "sensorStop"]
    assert (board.rf_on, radar.rf_confirmed_off, radar.identity["Platform"]) == (False, True, "xWR68xx")


@pytest.mark.parametrize(
    ("line", "answer"), [("noSuchCfg 1", "not recognized"), ("chirpCfg 0", "Invalid usage")]
)
def test_a_refused_line_is_named_and_nothing_is_started(board, line, answer):
    with driver(board, [line, *COMMANDS]) as radar, pytest.raises(SettingError, match=f"'{line}'.*{answer}"):
        radar.start()
    assert "sensorStart" not in board.commands


def test_exchanged_ports_are_suggested(board):
    with pytest.raises(LinkError, match="exchanged"):
        TiMmwave(board.data_port, board.command_port, COMMANDS, timeout_s=0.1).__enter__()


def test_what_a_killed_program_left_running_is_stopped(board):
    with socket.create_connection(("127.0.0.1", int(board.command_port.rpartition(":")[2]))) as link:
        link.sendall("\n".join([*COMMANDS, "half a li"]).encode())
        while not board.rf_on:
            time.sleep(0.01)
    with driver(board):
        assert not board.rf_on


def test_a_board_that_cannot_be_stopped_is_warned_of(board):
    with pytest.warns(RfWarning), driver(board) as radar:
        radar.start()
        board.unplug()
    assert not radar.stopped


@pytest.mark.parametrize(("text", "antennas"), [(VITAL, 1), (BOX, 8)], ids=["vital signs", "out of box"])
def test_each_demo_stores_the_person_at_their_range(tmp_path, text, antennas):
    outcome = rehearse(breathing(16 if antennas == 1 else 3), ti_bench(tmp_path, text), tmp_path)
    (segment,) = outcome.segments("ti")
    frames = outcome.session.raw(segment)
    moving_m = segment.ranges_m[frames.std(axis=0).argmax()]
    assert moving_m == pytest.approx(0.8, abs=0.04)
    assert np.sum(segment.ranges_m == moving_m) == antennas
    assert np.abs(errors_s(outcome)).max() <= segment.sync.uncertainty_s
    assert not outcome.stand_in("ti").rf_on
    if antennas == 1:
        true_bpm = 60 / np.diff(outcome.simulation.subject.beat_times_s(0, 17)).mean()
        assert outcome.session.readouts["heart_rate"].values[-1] == pytest.approx(true_bpm, rel=0.1)
        assert labctl.estimate(frames, segment.rate_hz).heart_rate_bpm == pytest.approx(true_bpm, rel=0.05)


@pytest.mark.parametrize(
    ("others_m", "channels", "methods"),
    [(None, ["ecg"], {"auto", "firmware"}), ([1.1], ["ecg1", "ecg2"], {"auto"})],
)
def test_the_firmware_is_a_method_for_one_subject(tmp_path, monkeypatch, others_m, channels, methods):
    monkeypatch.setattr("instruments.sim._ti_firmware.RATE_WINDOW", 32)
    on = ti_bench(tmp_path, tables={"daq": daq(*channels)}, others_m=others_m)
    analysis = labctl.analyze(rehearse(breathing(3.5), on, tmp_path).folder)
    assert {result.method for result in analysis.results} == methods


def test_drift_jitter_loss_and_a_restart_cost_gaps_and_shift_no_time(tmp_path):
    def spoil(room):
        room.stand_ins["ti"].clock_error_ppm, room.stand_ins["ti"].jitter_s = 500.0, 0.03

    at = {
        "start": spoil,
        "during part1": lambda room: room.stand_ins["ti"].dropout(1.3),
        "during part2": lambda room: room.stand_ins["ti"].restart(),
    }
    outcome = rehearse(breathing(6, 10, 10), ti_bench(tmp_path), tmp_path, at=at)
    assert (outcome.session.status, len(outcome.session.gaps), len(outcome.segments("ti"))) == (
        "complete",
        2,
        2,
    )
    assert np.ptp(errors_s(outcome)) < 0.05
    assert "samples_lost" in outcome.codes
    assert not outcome.stand_in("ti").rf_on


def test_a_real_boards_bytes_through_the_driver(board, data):
    log = data / "live/ti_xwr14xx_vital_signs.bin"
    setup, content = ti_setup("real.cfg", log.with_suffix(".cfg").read_text("utf-8")), [log.read_bytes()]
    board._data._answer = lambda _: content.pop() if content and board.rf_on else b""
    numbers, rates_bpm = set(), []
    with driver(board, setup.commands) as radar:
        frames = TiFrames(radar, setup, Clock())
        frames.start()
        frames._width, deadline = 22, time.monotonic() + 30
        while 4967 not in numbers and time.monotonic() < deadline:
            for item in frames.read():
                if isinstance(item, Packet):
                    numbers.add(round(20 * item.device_s))
                elif item.role == "heart_rate":
                    rates_bpm.append(item.value)
    assert (len(numbers), min(numbers), setup.packet_bytes) == (474, 17, 288)
    # The firmware's rates are lines of a 1024-point spectrum at 20 Hz.
    assert {bpm % (60 * 20 / 1024) for bpm in rates_bpm} == {0}


def test_an_unplugged_board_keeps_the_recording_and_warns_of_rf(tmp_path):
    at = {"during part1": lambda room: room.stand_ins["ti"].unplug()}
    outcome = rehearse(breathing(2, 2), ti_bench(tmp_path), tmp_path, at=at, fails=RunError)
    assert "RF MAY STILL BE ON" in str(outcome.error)
    assert outcome.segments("ti")[0].rows >= 40
