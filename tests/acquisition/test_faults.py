"""Each fault ends the run with the instrument named, RF off or a warning, and the data so far stored."""

import getpass
import signal
import socket
import time

import numpy as np
import pytest

from instruments import SerialSensor
from instruments.sim import VNAS
from labctl import LabctlError, RunError
from labctl.acquisition.running.unscripted import open_live
from tests.acquisition.rehearsal import VNA, Outcome, bench, daq, rehearse, scope, two_phases, until

VNA_ECG = bench(vna=VNA | {"timeout_s": 1}, daq=daq("ecg", "trigger"))


@pytest.fixture(autouse=True)
def no_wait_for_a_replug(monkeypatch):
    monkeypatch.setattr("labctl.acquisition.kinds.daq.REPLUG_S", 0)


def inject(name, *arguments, **options):
    return lambda simulation: simulation.stand_ins[name].inject(*arguments, **options)


def call(name, method):
    return lambda simulation: getattr(simulation.stand_ins[name], method)()


def assert_first_phase_kept(outcome, status, stream):
    session = outcome.session
    assert session.status == status
    assert session.damage == ()
    assert session.phase("first").finished
    assert np.isfinite(session.signal("radar", "first").samples).sum() > 100
    assert stream in [gap.stream for gap in session.gaps if gap.end_s is None]
    assert outcome.released


@pytest.mark.parametrize(
    "fault",
    [
        inject("vna", "drop", on="DATA?", times=4),
        inject("vna", "error", on="INIT1"),
        inject("vna", "endless", on="INIT1"),
    ],
    ids=["dropped", "error", "endless"],
)
def test_a_vna_fault(tmp_path, fault):
    def once_fetched(simulation):
        until(lambda: simulation.rig.capture.stored_until_s > 5)
        fault(simulation)

    outcome = rehearse(two_phases, VNA_ECG, tmp_path, at={"during rest-2": once_fetched}, fails=RunError)
    assert "VNA N5222B" in str(outcome.error)
    assert "VNA N5222B" in outcome.session.message
    assert "RF MAY" not in str(outcome.error)
    assert not outcome.stand_in("vna").rf_on
    assert_first_phase_kept(outcome, "failed", "vna")
    assert not any(phase.finished for phase in outcome.session.phases if phase.name == "second")
    assert outcome.segments("daq")[0].end_s > 6.5


@pytest.mark.parametrize("fault", ["drop", "late"])
def test_one_broken_transfer_is_repeated_and_gives_the_true_sweep(tmp_path, fault):
    outcome = rehearse(two_phases, VNA_ECG, tmp_path, at={"second": inject("vna", fault, on="DATA?")})
    assert "link_restored" in outcome.codes
    vna, sweep = outcome.stand_in("vna"), outcome.segments("vna")[1]
    times_s = outcome.starts_s("vna")[1] + np.arange(sweep.rows) / sweep.rate_hz
    stored = outcome.session.raw(sweep)[:, 0]
    assert b"\n" in stored.tobytes()
    np.testing.assert_allclose(stored, vna.s21(times_s, 2.4e9, 0), atol=1e-3)


def test_a_vna_that_vanishes_with_rf_on_gets_a_loud_warning(tmp_path):
    at = {"during second": call("vna", "unplug")}
    outcome = rehearse(two_phases, VNA_ECG, tmp_path, at=at, fails=RunError)
    assert "RF MAY STILL BE ON" in str(outcome.error)
    assert "RF MAY STILL BE ON" in outcome.session.message
    assert_first_phase_kept(outcome, "failed", "vna")


def test_a_daq_fault_still_lets_the_sweep_under_way_be_stored(tmp_path):
    at = {"during second": call("daq", "unplug")}
    outcome = rehearse(two_phases, VNA_ECG, tmp_path, at=at, fails=RunError)
    assert "NI DAQ Dev1" in str(outcome.error)
    assert "unplugged" in str(outcome.error)
    assert_first_phase_kept(outcome, "failed", "daq")
    assert len(outcome.segments("vna")) == 2
    assert not outcome.stand_in("vna").rf_on
    (gap,) = [gap for gap in outcome.session.gaps if gap.stream == "daq"]
    assert gap.start_s == pytest.approx(outcome.segments("daq")[0].end_s)
    assert not outcome.session.phase("second").finished


def three_phases(run):
    for name in ("first", "second", "third"):
        run.rest(2)
        run.breathe(4, name=name)


@pytest.mark.parametrize(
    ("wired", "kind"),
    [(daq("ecg", "trigger"), "recorded-trigger"), (daq("ecg", start_trigger="PFI0"), "hardware-trigger")],
)
def test_after_an_overflow_the_gap_is_marked_and_the_recording_goes_on(tmp_path, wired, kind):
    at = {"during second": call("daq", "overflow")}
    outcome = rehearse(three_phases, bench(vna=VNA, daq=wired), tmp_path, at=at)
    session = outcome.session
    assert session.status == "complete"
    assert any("NI DAQ Dev1" in notice and "overflow" in notice for notice in outcome.notices)
    (gap,) = [gap for gap in session.gaps if gap.stream == "daq"]
    records = outcome.segments("daq")
    resumed = [record.start_s for record in records].index(gap.end_s)
    assert gap.start_s == pytest.approx(records[resumed - 1].end_s)
    assert np.isnan(session.signal("ecg", start_s=gap.start_s - 1, end_s=gap.end_s + 1).samples).any()
    # The trigger vouches for no sample after the gap.
    sweeps = outcome.segments("vna")
    assert [sweep.sync.kind for sweep in sweeps] == [kind, "software", kind]
    true_s = outcome.starts_s("daq")[resumed]
    true_s -= outcome.starts_s("vna")[1]
    assert abs(gap.end_s - sweeps[1].start_s - true_s) <= sweeps[1].sync.uncertainty_s


def test_a_daq_that_keeps_overflowing_ends_the_run(tmp_path):
    at = {f"during {name}": call("daq", "overflow") for name in ("first", "second", "third")}
    outcome = rehearse(three_phases, "lie", tmp_path, at=at, fails=RunError)
    assert "NI DAQ Dev1" in str(outcome.error)
    assert "overflow" in str(outcome.error)
    assert_first_phase_kept(outcome, "failed", "daq")
    assert [gap.end_s is None for gap in outcome.session.gaps] == [False, False, True]


@pytest.mark.parametrize("name", ["vna", "scope"])
@pytest.mark.parametrize(("moment", "lost"), [("during rest", False), ("during first", True)])
def test_a_changed_setting_is_put_right_and_never_stored(tmp_path, name, moment, lost):
    def protocol(run):
        run.rest(10)
        run.breathe(10, name="first")
        run.rest(15)
        run.breathe(2, name="second")

    def tamper(simulation):
        until(lambda: not lost or simulation.rig.capture.workers[0].due_s)
        simulation.stand_ins[name].tamper()

    on = bench(**{name: VNA if name == "vna" else scope("radar")})
    outcome = rehearse(protocol, on, tmp_path, at={moment: tamper})
    session = outcome.session
    assert (session.status, "settings_changed" in outcome.codes) == ("complete", True)
    assert ("settings_changed" in [gap.reason.code for gap in session.gaps]) >= lost
    assert len(outcome.segments(name)) >= 2 - lost
    assert all(segment.start_s > 10.4 for segment in session.segments) or not lost
    if name == "vna":
        assert {segment.power_dbm for segment in session.segments} == {0}
        assert outcome.stand_in(name).sweeps[-1].power_dbm == 0


@pytest.mark.parametrize("phases", [1, 6])
def test_a_vna_that_somebody_keeps_changing_fails_the_run(tmp_path, monkeypatch, phases):
    def fight(simulation):
        vna, begin = simulation.stand_ins["vna"], simulation.stand_ins["vna"]._begin
        monkeypatch.setattr(vna, "_begin", lambda start_s: (begin(start_s), vna.state.update(power=5.0)))

    def protocol(run):
        for _ in range(phases):
            run.rest(2)
            run.breathe(1)

    outcome = rehearse(protocol, bench(vna=VNA), tmp_path, at={"rest": fight}, fails=RunError)
    assert (outcome.segments("vna"), outcome.stand_in("vna").rf_on) == ([], False)
    assert len(outcome.cues) < 12


@pytest.mark.parametrize(
    ("on", "name", "command"),
    [(VNA_ECG, "vna", "DATA?"), (bench(scope=scope("radar", timeout_s=1)), "scope", "DATA?")],
)
def test_an_instrument_that_cannot_be_read_is_found_before_anybody_is_cued(tmp_path, on, name, command):
    at = {"start": inject(name, "drop", on=command, times=99)}
    outcome = rehearse(two_phases, on, tmp_path, at=at, fails=RunError)
    assert (name in str(outcome.error).lower(), outcome.cues) == (True, [])


def test_a_shared_vna_is_put_back_or_else_left_alone_unless_the_operator_agrees():
    with VNAS["pna"]() as vna:
        vna.send("SENS:SWE:POIN 777")
        on, operator = bench(simulated=False, vna={"address": vna.address}), Outcome({})
        with open_live(on, listener=operator):
            assert vna.state["points"] != 777
        assert (vna.state["points"], vna.rf_on) == (777, False)
        vna.disk_full = True
        with pytest.raises(RunError, match="left as it is") as refusal, open_live(on, listener=operator):
            pass
        assert any(said.endswith("Preset it?") for said in operator.notices)
        assert (vna.state["points"], "RF MAY" in str(refusal.value)) == (777, False)


def test_lost_serial_lines_are_a_gap_and_not_a_slower_clock(tmp_path):
    at = {"during breathe": lambda simulation: simulation.stand_ins["serial"].dropout(1)}
    outcome = rehearse(lambda run: (run.rest(6), run.breathe(20)), "chen", tmp_path, at=at)
    (gap,), radar = outcome.session.gaps, outcome.session.signal("radar")
    assert (gap.stream, gap.reason.code, radar.rate_hz) == ("serial", "samples_lost", 50)
    assert gap.end_s - gap.start_s == pytest.approx(1, abs=0.15)
    assert np.isnan(radar.samples).sum() == pytest.approx(50, abs=8)


def test_a_serial_sensor_that_sends_nothing_usable_is_found_before_anybody_is_cued(tmp_path, monkeypatch):
    monkeypatch.setitem(SerialSensor.__init__.__kwdefaults__, "timeout_s", 0.2)
    at = {"start": lambda simulation: simulation.stand_ins["serial"].garble(10_000)}
    outcome = rehearse("breath_hold", "chen", tmp_path, at=at, fails=RunError)
    assert "Serial sensor" in str(outcome.error)
    assert outcome.cues == []


@pytest.mark.parametrize(
    ("on", "name"), [("chen", "serial"), (bench(scope=scope("radar", timeout_s=1)), "scope")]
)
def test_other_instruments_unplugged(tmp_path, monkeypatch, on, name):
    monkeypatch.setitem(SerialSensor.__init__.__kwdefaults__, "timeout_s", 2)
    outcome = rehearse(two_phases, on, tmp_path, at={"during second": call(name, "unplug")}, fails=RunError)
    assert name in str(outcome.error).lower()
    assert_first_phase_kept(outcome, "failed", name)


def test_a_dead_port_and_a_reserved_device_are_reported_together_and_nobody_is_cued(tmp_path):
    def spoil(simulation):
        simulation.stand_ins["vna"].unplug()
        simulation.stand_ins["daq"].reserve()

    outcome = rehearse(two_phases, VNA_ECG, tmp_path, at={"start": spoil}, fails=RunError)
    assert all(words in str(outcome.error) for words in ("VNA at", "NI DAQ Dev1", "reserved", "RF MAY"))
    assert outcome.cues == []
    assert outcome.session.status == "failed"
    stored = "".join(path.read_text("utf-8") for path in outcome.folder.glob("*.json*"))
    for private in ("127.0.0.1", str(tmp_path), f'"{getpass.getuser()}"', f'"{socket.gethostname()}"'):
        assert private not in stored


def test_a_setting_that_only_the_instrument_can_refuse_is_bad_input(tmp_path):
    def smaller(simulation):
        simulation.stand_ins["vna"].identity = "Keysight Technologies,N5221B,SIMULATED,A.13"

    outcome = rehearse(
        two_phases, VNA_ECG, tmp_path, carrier_hz=20e9, at={"start": smaller}, fails=LabctlError
    )
    assert not isinstance(outcome.error, RunError)
    assert "frequency_hz" in str(outcome.error)
    assert outcome.cues == []


def test_a_range_that_the_scope_lacks_is_bad_input(tmp_path):
    outcome = rehearse(two_phases, bench(scope=scope("radar", range_v=900)), tmp_path, fails=LabctlError)
    assert not isinstance(outcome.error, RunError)
    assert "RANG 1800" in str(outcome.error)


@pytest.fixture
def ctrl_c(usual_signals):
    return lambda *_: signal.raise_signal(signal.SIGINT)


def short_then_long(run):
    run.breathe(3, name="first")
    run.rest(2)
    run.breathe(30, name="second")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_or_a_plain_kill_during_a_sweep(tmp_path, ctrl_c, number):
    def press(simulation):
        assert simulation.stand_ins["vna"].rf_on
        signal.raise_signal(number)

    at = {"during second": press}
    outcome = rehearse(short_then_long, VNA_ECG, tmp_path, at=at, fails=KeyboardInterrupt)
    assert not outcome.stand_in("vna").rf_on
    assert not outcome.stand_in("vna").sweeping
    assert_first_phase_kept(outcome, "interrupted", "vna")
    assert 0.2 < outcome.session.signal("ecg", "second").duration_s < 25
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_plain_kill_of_a_monitor_that_stores_nothing_switches_rf_off(ctrl_c):
    with VNAS["pna"]() as pna:
        on = bench(simulated=False, vna={"address": pna.address})
        with pytest.raises(KeyboardInterrupt), open_live(on):
            while not pna.rf_on:
                time.sleep(0.01)
            assert signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL
            signal.raise_signal(signal.SIGTERM)
        assert not pna.rf_on


def test_a_closed_terminal_is_stored_as_an_interruption(tmp_path, ctrl_c, monkeypatch):
    def gone(*_):
        raise OSError("Input/output error")

    monkeypatch.setattr(Outcome, "stopped", gone)
    outcome = rehearse(two_phases, "lie", tmp_path, at={"second": ctrl_c}, fails=KeyboardInterrupt)
    assert outcome.session.status == "interrupted"


def test_ctrl_c_as_a_sweep_ends_does_not_cost_it(tmp_path, ctrl_c):
    outcome = rehearse(two_phases, VNA_ECG, tmp_path, at={"rest-2": ctrl_c}, fails=KeyboardInterrupt)
    assert [sweep.rows for sweep in outcome.segments("vna")] == [6000]
    assert not outcome.stand_in("vna").rf_on


@pytest.mark.parametrize("twice", [False, True])
def test_ctrl_c_waits_for_a_scope_record_that_outlasts_its_phase(tmp_path, ctrl_c, monkeypatch, twice):
    def protocol(run):
        run.breathe(25)  # a Rigol takes 60 s for this
        run.rest(40)

    if twice:
        monkeypatch.setattr(Outcome, "notice", lambda _, text: "gives it up" in text and ctrl_c())
    on = bench(scope=scope("radar", dialect="rigol"))
    outcome = rehearse(protocol, on, tmp_path, at={"during rest": ctrl_c}, fails=KeyboardInterrupt)
    assert outcome.session.status == "interrupted"
    assert outcome.session.phase("breathe").finished != twice
    assert len(outcome.segments("scope")) == (0 if twice else 1)


def test_a_broken_screen_leaves_rf_off(tmp_path):
    outcome = rehearse(
        short_then_long, VNA_ECG, tmp_path, at={"during second": lambda _: 1 / 0}, fails=ArithmeticError
    )
    assert not outcome.stand_in("vna").rf_on
    assert_first_phase_kept(outcome, "failed", "vna")


def test_garbled_lines_are_counted_and_keep_their_place(tmp_path):
    outcome = rehearse(two_phases, "chen", tmp_path, at={"first": lambda s: s.stand_ins["serial"].garble(3)})
    assert np.isnan(outcome.session.signal("radar").samples).sum() == 3
    assert outcome.session.status == "complete"
    assert outcome.session.instruments[-1].settings["garbled_lines"] == 3


def lead_off(simulation):
    simulation.subject.set_electrodes(lead_off=True)


@pytest.mark.parametrize(
    "on", [VNA_ECG, bench(scope=scope("radar", "ecg", rate_hz=250))], ids=["daq", "scope"]
)
def test_nobody_holds_their_breath_with_a_lead_off(tmp_path, on):
    outcome = rehearse("breath_hold", on, tmp_path, at={"start": lead_off}, fails=RunError)
    assert "Stopped before phase 'hold'" in str(outcome.error)
    assert {cue.kind for cue in outcome.cues} == {"rest"}


def breathe_then_hold(run):
    run.breathe(10)
    run.hold(5)


def test_stopping_before_a_hold_keeps_the_sweep_that_is_just_ending(tmp_path):
    outcome = rehearse(breathe_then_hold, VNA_ECG, tmp_path, at={"breathe": lead_off}, fails=RunError)
    assert [(phase.name, phase.finished) for phase in outcome.session.phases[1:]] == [("breathe", True)]
    assert [sweep.rows for sweep in outcome.segments("vna")] == [20000]


def test_after_a_fault_the_sweep_is_kept_and_no_further_phase_is_cued(tmp_path):
    at = {"during breathe": call("daq", "unplug")}
    outcome = rehearse(breathe_then_hold, VNA_ECG, tmp_path, at=at, fails=RunError)
    assert outcome.cues[-1].phase == "breathe"
    assert [sweep.rows for sweep in outcome.segments("vna")] == [20000]


def test_the_bench_file_can_make_a_lead_off_a_warning(tmp_path):
    on = bench(daq=daq("i", "q", "ecg"), limits={"bad_reference": "warn"})
    session = rehearse("breath_hold", on, tmp_path, at={"start": lead_off}).session
    assert session.phase("hold").finished
    assert any(warning.startswith("Before phase 'hold'") for warning in session.warnings)


def test_hum_is_reported_before_the_hold(tmp_path):
    on = bench(daq=daq("i", "q", "ecg"), limits={"bad_reference": "warn"})
    outcome = rehearse(
        "breath_hold", on, tmp_path, at={"start": lambda s: s.subject.set_electrodes(hum_v=1.0)}
    )
    assert any("hum" in notice for notice in outcome.notices)
