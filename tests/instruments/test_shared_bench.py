"""Other people, restarts and outages: what is returned is what happened, and RF ends off."""

import socket
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from instruments import (
    Clock,
    InstrumentError,
    RecordLostError,
    SettingsChangedError,
    SweepSettings,
    Vna,
)
from instruments._visa import _Socket, discard_unsent, open_resource
from instruments.sim import SCOPES, VNAS
from tests.instruments.scpi_bench import BENCHTOP_VNAS, TWO_CHANNELS, bench, chirp, eventually

SWEEP = SweepSettings(power_dbm=-20, points=101, duration_s=1)
RECORD = replace(TWO_CHANNELS, duration_s=1, rate_hz=1000)
PATIENT = {"reconnect_s": 60}
MODELS = [*VNAS, "infiniium", "infiniivision", "rigol", "tektronix", "tds"]


def settings_for(model):
    return SWEEP if model in VNAS else RECORD


def started(instrument, model):
    instrument.configure(settings_for(model))
    instrument.arm()
    instrument.start()


def assert_true_record(record, sim):
    start_s = sim.first_sample_times_s[-1]
    assert record.start_bracket_s[0] <= start_s <= record.start_bracket_s[1]
    if hasattr(record, "s21"):
        assert record.s21[0] == pytest.approx(chirp(start_s), rel=1e-4)
        assert (*sim.sweeps[-1].frequencies_hz, sim.sweeps[-1].power_dbm) == (2.4e9, -20)
    else:
        assert record.volts[1][0] == pytest.approx(np.sin(start_s), abs=0.02)


@pytest.mark.parametrize("model", MODELS)
def test_a_change_is_found_at_arm_and_at_fetch_and_mended_by_configure(model):
    with bench(model) as (instrument, sim):
        instrument.configure(settings_for(model))
        sim.tamper()
        sim.log.clear()
        with pytest.raises(SettingsChangedError, match=r"has been changed.* was .* and is "):
            instrument.arm()
        assert not {"OUTP ON", "OUTP1 ON"} & set(sim.log)
        started(instrument, model)
        assert instrument.wait()
        sim.tamper()
        with pytest.raises(SettingsChangedError):
            instrument.fetch()
        assert not getattr(sim, "rf_on", False)
        instrument.configure(settings_for(model))
        sim.restart()
        record = instrument.capture(settings_for(model))
    assert_true_record(record, sim)
    assert "settings_changed" in [notice.code for notice in record.notices]


@pytest.mark.parametrize(
    ("model", "command", "change"),
    [
        ("pna", "SENS:FREQ:CW 1e10", {"frequency_hz": ("2400000000", "10000000000")}),
        ("pna", "SENS:FREQ:CW 2400000100", {"frequency_hz": ("2400000000", "2400000100")}),
        ("pna", "OUTP OFF", {"RF": ("on", "off")}),
        ("znb", "SENS:SWE:TYPE LIN", {"sweep type": ("CW", "LIN")}),
        ("ena", "CALC:PAR:DEF S11", {"measurement": ("S21", "S11")}),
        ("librevna", "DEV:DISC", {"device": ("SIMULATED", "Not connected")}),
        ("rigol", ":CHAN2:COUP AC", {"channel 2 coupling": ("DC", "AC")}),
    ],
)
def test_the_error_says_what_changed(model, command, change):
    with bench(model) as (instrument, sim), pytest.raises(SettingsChangedError) as caught:
        started(instrument, model)
        sim.send(command)
        instrument.wait()
        instrument.fetch()
    assert caught.value.changes == change


@pytest.mark.parametrize("command", ["SOUR:POW 5", "CALC:PAR:DEF S11"])
def test_a_change_in_the_middle_of_configuring_is_not_taken_for_the_set_up(command):
    commands = [command]

    def meddle(line):
        if line == "> SENS1:SWE:TIME 1" and commands:
            sim.send(commands.pop())

    with bench("ena", driver={"transcript": meddle}) as (vna, sim):
        assert_true_record(vna.capture(SWEEP), sim)
    assert not commands


def test_a_raised_power_does_not_wait_for_the_end_of_the_sweep(monkeypatch):
    monkeypatch.setattr("instruments._driver._CHECK_EVERY_S", 0.01)
    with bench("pna", clock=Clock()) as (vna, sim):
        vna.configure(replace(SWEEP, duration_s=3600))
        vna.arm()
        vna.start()
        sim.send("SOUR:POW 5")
        with pytest.raises(SettingsChangedError, match="power_dbm was -20 and is 5"):
            vna.wait()
        assert not sim.rf_on


@pytest.mark.parametrize("model", [model for model in MODELS if model != "infiniium"])
def test_an_outage_in_a_rest_or_in_a_record_costs_nothing(model):
    with bench(model, driver=PATIENT) as (instrument, sim):
        sim.outage(0.05)
        started(instrument, model)
        eventually(lambda: "*ESE 1" in list(sim.log))
        sim.outage(0.15)
        assert instrument.wait()
        record = instrument.fetch()
    assert_true_record(record, sim)
    assert [notice.code for notice in record.notices] == ["link_restored"]


@pytest.mark.parametrize(
    ("model", "start"),
    [("pna", "INIT1:IMM"), ("librevna", "SINGLE"), ("tds", "STATE RUN"), ("infiniium", ":DIG")],
)
def test_a_swallowed_start_never_gives_the_last_record_again(model, start):
    with bench(model, driver=PATIENT) as (instrument, sim):
        instrument.capture(settings_for(model))
        instrument.arm()
        sim.inject("lost", on=start)
        instrument.start()
        sim.clock.sleep(5)  # long enough for a whole record
        with pytest.raises(RecordLostError, match="record was lost"):
            instrument.wait()
        assert_true_record(instrument.capture(settings_for(model)), sim)


@pytest.mark.parametrize("model", VNAS)
@pytest.mark.parametrize("fault", ["outage", "restart"])
def test_rf_ends_off_through_an_outage_or_a_restart(model, fault):
    with bench(model, driver=PATIENT) as (vna, sim):
        started(vna, model)
        if fault == "restart":
            vna.abort()
        getattr(sim, fault)(0.15)
    assert not sim.rf_on
    assert vna.stopped
    assert vna.rf_confirmed_off == (model != "librevna")


def test_a_restart_in_a_rest_is_found_by_asking():
    with bench("pna") as (vna, sim):
        assert not vna.ensure_rf_off()
        sim.restart()
        assert sim.rf_on
        assert vna.ensure_rf_off()
        assert not sim.rf_on


@pytest.mark.parametrize("model", ["ena", "infiniivision", "rigol", "tektronix"])
def test_a_block_needs_no_closing_lf(model):
    with bench(model) as (instrument, sim):
        sim.inject("no_lf", on={"ena": "SDAT?", "tektronix": "CURV?"}.get(model, "DATA?"), times=2)
        record = instrument.capture(settings_for(model))
    assert_true_record(record, sim)
    assert record.notices == ()


def owned(model):
    sim = VNAS[model](clock=Clock(speed=20))
    sim.send("SENS:FREQ:STAR 1.1e9;:SOUR:POW 7;:SENS:CORR ON")
    return sim, dict(sim.state) | {"rf": False}


def kill_a_run(sim):
    killed = Vna(sim.address, clock=sim.clock, may_preset=pytest.fail).open()
    killed.configure(SWEEP)
    killed._opened = None
    killed.close()


@pytest.mark.parametrize("model", BENCHTOP_VNAS)
def test_the_owners_state_comes_back_with_rf_off_even_after_a_killed_run(model):
    sim, state = owned(model)
    with sim:
        kill_a_run(sim)
        assert not sim.state["calibrated"]
        with Vna(sim.address, clock=sim.clock, may_preset=pytest.fail) as vna:
            vna.capture(SWEEP)
    assert sim.state == state
    assert vna.state_restored
    assert vna.state_notice.code == "earlier_set_up"
    assert not any(saved["rf"] for saved in sim.files.values())


@pytest.mark.parametrize("model", BENCHTOP_VNAS)
@pytest.mark.parametrize("change", ["SENS:SWE:POIN 555", "SENS:CORR ON"])
def test_a_set_up_made_after_a_killed_run_is_the_one_handed_back(model, change):
    sim, older = owned(model)
    with sim:
        kill_a_run(sim)
        sim.send(change)
        newer = dict(sim.state)
        with Vna(sim.address, clock=sim.clock) as vna:
            vna.configure(SWEEP)
        assert (sim.state, vna.state_notice.code) == (newer, "newer_set_up")
        kill_a_run(sim)
        Vna(sim.address, clock=sim.clock).open().close()
    assert sim.state == newer
    assert older in sim.files.values()


def test_a_pna_saves_over_its_earlier_files_or_says_how_to_let_it():
    sim, _ = owned("pna")
    with sim:
        for points in (301, 401):
            sim.send(f"SENS:SWE:POIN {points}")
            with Vna(sim.address, may_preset=pytest.fail) as vna:
                assert vna.state_notice is None
            assert sim.state["points"] == points
        sim.drive_access, questions = False, []
        with pytest.raises(InstrumentError, match="left as it is"):
            Vna(sim.address, may_preset=lambda question: bool(questions.append(question))).open()
    assert "Remote Drive Access" in questions[0]


def test_the_owners_state_outlives_two_runs_that_overlap():
    sim, state = owned("pna")
    with sim, Vna(sim.address, clock=sim.clock) as first:
        Vna(sim.address).open().close()
        first.capture(SWEEP)
    assert sim.state == state


@pytest.mark.parametrize("model", ["pna", "librevna"])
def test_an_analyser_that_cannot_save_is_left_alone_unless_allowed(model):
    with VNAS[model]() as sim:
        sim.disk_full, before, questions = True, dict(sim.state), []
        with pytest.raises(InstrumentError, match="left as it is"):
            Vna(sim.address, may_preset=lambda question: bool(questions.append(question))).open()
        assert sim.state == before
        assert "will be lost" in questions[0]
        with Vna(sim.address, may_preset=lambda _: True) as vna:
            assert not sim.rf_on
    assert vna.state_restored is None


def test_a_state_that_cannot_be_put_back_is_owned_up_to():
    with bench("znb") as (vna, sim):
        sim.files.clear()
    assert vna.state_restored is False
    assert vna.rf_confirmed_off


def test_the_private_parts_of_pyvisa_py_are_where_they_were():
    """If this fails, a dropped link keeps RF on until the timeout. Mend _visa.py before raising the bound."""
    with VNAS["pna"]() as sim, closing(open_resource(sim.address, None, 20, "PNA")) as resource:
        interface = resource.visalib.sessions[resource.session].interface
        assert isinstance(interface, _Socket)
        assert interface.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        discard_unsent(resource)
        assert interface.getsockopt(socket.SOL_SOCKET, socket.SO_LINGER)
        assert resource.query("*IDN?") == sim.identity
        sim.unplug()
        with pytest.raises(ConnectionResetError):
            resource.read()


def test_every_stand_in_can_be_tampered_with():
    for kind in (VNAS | SCOPES).values():
        sim = kind()
        before = dict(sim.state)
        sim.tamper()
        assert sim.state != before
