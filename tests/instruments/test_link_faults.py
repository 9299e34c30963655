"""Each fault ends in bounded time, names the instrument, and leaves RF off or warns loudly."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from instruments import Clock, InstrumentError, LinkError, RfWarning, SettingError, SweepSettings, Vna
from instruments._link import Link
from instruments.sim._pna import PnaStandIn
from tests.instruments.scpi_bench import BENCHTOP_VNAS, TWO_CHANNELS, bench, chirp, eventually

PAPER = SweepSettings()
IMPATIENT = {"timeout_s": 1.0}
NAMED = r"VNA \S+ at TCPIP0::127.0.0.1::\d+::SOCKET"


@pytest.fixture
def pna():
    with PnaStandIn() as sim, closing(Link(sim.address, name="PNA", **IMPATIENT)) as link:
        link.open()
        yield link, sim


def test_a_dead_port():
    with PnaStandIn() as sim:
        pass
    with pytest.raises(LinkError, match=r"VNA at .*cannot connect.*Check the address"), Vna(sim.address):
        pass


def test_a_port_that_speaks_something_else():
    with (
        PnaStandIn(identity="Welcome to the telnet prompt") as sim,
        pytest.raises(LinkError, match="Welcome to the telnet"),
        Vna(sim.address, **IMPATIENT),
    ):
        pass


@pytest.mark.parametrize(
    "address", ["", "127.0.0.1", "TCPIP0::127.0.0.1::x::SOCKET", "TCPIP0::127.0.0.1::99999::SOCKET", None]
)
def test_a_bad_address_is_shown_a_good_one(address):
    with pytest.raises(SettingError, match=r"not a VISA address.*::5025::SOCKET"):
        Vna(address)


def test_the_visa_library_can_be_chosen():
    with PnaStandIn() as sim:
        with Vna(sim.address, visa_library="@py") as vna:
            assert vna.identity.model == "N5222B"
        with pytest.raises(SettingError, match="visa_library"), Vna(sim.address, visa_library="@nothing"):
            pass


@pytest.mark.parametrize("fault", ["drop", "short", "late"])
def test_a_broken_transfer_is_repeated(fault):
    with bench("pna", driver=IMPATIENT, clock_error_ppm=0) as (vna, sim):
        sim.inject(fault, on="DATA?")
        sweep = vna.capture(PAPER)
    np.testing.assert_allclose(
        sweep.s21, chirp(sim.first_sample_times_s[0] + np.arange(20000) / 1999.9), 1e-6
    )
    assert [notice.code for notice in sweep.notices] == ["link_restored"]


def test_a_transfer_that_keeps_breaking_fails_with_rf_off():
    with bench("pna", driver=IMPATIENT) as (vna, sim):
        sim.inject("drop", on="DATA?", times=4)
        with pytest.raises(LinkError, match=f"{NAMED}: link lost at 'CALC1:DATA"):
            vna.capture(PAPER)
        assert not sim.rf_on
        assert vna.rf_confirmed_off


def test_a_scope_transfer_is_repeated_too():
    with bench("rigol", driver=IMPATIENT) as (scope, sim):
        sim.inject("drop", on="DATA?")
        record = scope.capture(TWO_CHANNELS)
    assert len(record.volts[1]) == 6000
    assert len(record.notices) == 1


@pytest.mark.parametrize("reply", [b"#18" + bytes(8), b"#10", b"#0abc", b"+1.0,+2.0", b"#12abcd"])
def test_a_block_of_the_wrong_size_or_shape(reply):
    with bench("pna") as (vna, sim):
        sim.command("CALCulate#:DATA?", lambda _: reply, str)
        with pytest.raises(LinkError, match=NAMED):
            vna.capture(PAPER)
        assert not sim.rf_on


@pytest.mark.parametrize("ends_with_lf", [True, False])
def test_lf_bytes_within_a_block(pna, ends_with_lf):
    link, sim = pna
    sim.inject("no_lf", on="BLOC", times=0 if ends_with_lf else 1)
    sim.command("BLOCk?", lambda: b"#45000" + b"\n" * 5000)
    assert link.block("BLOC?", "u1", 5000).tolist() == [10] * 5000
    assert link.number("SENS:SWE:POIN?") == 201


def test_a_late_reply_is_never_taken_for_the_next_answer(pna):
    link, sim = pna
    sim.inject("late", on="POIN?")
    sim.inject("late", on="*IDN?")  # and so is the first attempt to get back in step
    with pytest.raises(LinkError, match=r"PNA: .*POIN\?.*no answer in time"):
        link.query("SENS:SWE:POIN?")
    assert link.number("SOUR:POW?") == -5
    assert link.number("SENS:SWE:POIN?") == 201


def test_a_refused_query_is_explained_from_the_error_queue(pna):
    with pytest.raises(InstrumentError, match=r"after 'NONSENSE\?': -113"):
        pna[0].query("NONSENSE?")


def test_an_error_queue_that_never_empties_is_bounded(pna):
    link, sim = pna
    sim.command("SYSTem:ERRor?", lambda: '-350,"Queue overflow, for ever"')
    with pytest.raises(InstrumentError, match="Queue overflow, for ever"):
        link.command("OUTP OFF")


@pytest.mark.parametrize("text", ["OUTP OFF\nOUTP ON", "OUTP OFF\r", "SOUR:POW −5"])
def test_only_one_plain_line_is_ever_sent(pna, text):
    link, sim = pna
    with pytest.raises(SettingError, match="not sent"):
        link.write(text)
    assert list(sim.log) == ["*IDN?"]


@pytest.mark.parametrize("on", ["SWE:TIME 10", "INIT1:IMM", "OUTP ON"])
def test_an_instrument_error(on):
    with bench("pna") as (vna, sim):
        sim.inject("error", on=on)
        with pytest.raises(InstrumentError, match=f'{NAMED} reports an error .*-240,"Hardware error, inj'):
            vna.capture(PAPER)
        assert not sim.rf_on
        assert len(vna.capture(PAPER).s21) == 20000


@pytest.mark.parametrize("model", ["infiniium", "infiniivision", "rigol", "tektronix"])
def test_a_scope_error(model):
    with bench(model) as (scope, sim):
        sim.inject("error", on="SOU CH" if "TEK" in sim.identity else "SOUR CH")
        with pytest.raises(InstrumentError, match=r"Scope .* reports an error after .*SOU.*240"):
            scope.configure(TWO_CHANNELS)


@pytest.mark.parametrize("model", BENCHTOP_VNAS)
def test_a_sweep_that_never_ends(model):
    with bench(model) as (vna, sim):
        sim.inject("endless")
        with pytest.raises(InstrumentError, match=f"{NAMED}: a capture of 10 s had not ended"):
            vna.capture(PAPER)
        assert not sim.rf_on
        assert not sim.sweeping


@pytest.mark.parametrize("fault", ["drop", "late"])
def test_a_break_during_the_sweep_does_not_cost_it(fault):
    with bench("pna", driver=IMPATIENT) as (vna, sim):
        vna.configure(PAPER)
        vna.arm()
        vna.start()
        eventually(lambda: sim.sweeping)
        sim.clock.sleep(20)
        sim.inject(fault, on="*ESR?")  # the very reply that holds the completion bit
        assert vna.wait()
        assert "link broke" in vna.fetch().notices[0]


def test_an_analyser_that_answers_nothing_in_mid_sweep():
    with bench("znb", clock=Clock(), driver=IMPATIENT) as (vna, sim):
        sim.command("*OPC", lambda: sim._await_completion() or setattr(sim, "_events", 1))
        assert vna.capture(SweepSettings(points=101, duration_s=1.5)).notices == ()


def test_an_analyser_that_vanishes_gets_a_loud_warning():
    with (
        pytest.warns(RfWarning, match=f"RF MAY STILL BE ON: {NAMED}"),
        pytest.raises(LinkError, match=f"{NAMED}: link lost") as failure,
        bench("pna", driver=IMPATIENT) as (vna, sim),
    ):
        sim.inject("unplug", on="DATA?")
        vna.capture(PAPER)
    assert sim.rf_on
    assert not vna.rf_confirmed_off
    assert [note[:18] for note in failure.value.__notes__] == ["RF MAY STILL BE ON"]


def test_a_mute_analyser_is_still_told_to_switch_off():
    with pytest.warns(RfWarning), pytest.raises(LinkError), bench("pna") as (vna, sim):
        vna.configure(PAPER)
        vna.arm()
        vna._link.timeout_s = 0.1
        sim.inject("late", on="?", times=100)
        vna.start()
        sim.clock.sleep(100)
        vna.wait()
    eventually(lambda: not sim.rf_on)


def test_closing_reconnects_to_switch_rf_off():
    with bench("pna", driver=IMPATIENT) as (vna, sim):
        vna.configure(PAPER)
        vna.arm()
        sim.unplug()
        with sim:
            vna.close()
    assert not sim.rf_on


def test_two_threads_on_one_link(pna):
    link, _ = pna
    link.timeout_s = 20
    asked = [("SENS:SWE:POIN?", 201), ("SOUR:POW?", -5)] * 100
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(link.number, [query for query, _ in asked])) == [value for _, value in asked]


def test_two_threads_on_one_analyser():
    powers = [-10, -5, 0, 5]
    with bench("pna", lambda t, _, dbm: np.full(len(t), dbm)) as (vna, _), ThreadPoolExecutor(4) as pool:
        sweeps = pool.map(vna.capture, [SweepSettings(power_dbm=dbm, points=11) for dbm in powers])
        assert [sweep.s21[0] for sweep in sweeps] == powers


@pytest.fixture
def ctrl_c():
    """Python leaves Ctrl-C ignored if the tests were started in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("at", ["> OUTP ON", "> INIT1:IMM;*OPC", "> *ESR?", "> CALC1:DATA? SDATA"])
def test_ctrl_c_at_any_step_and_again_while_making_safe(ctrl_c, at):
    lines = []

    def press(line):
        lines.append(line)
        if at in lines:
            ctrl_c()

    with pytest.raises(KeyboardInterrupt), bench("pna", driver={"transcript": press}) as (vna, sim):
        vna.capture(PAPER)
    assert not sim.rf_on
    assert not sim.sweeping
    assert vna.rf_confirmed_off
    assert lines.count("> *IDN?") == 1  # no exchange was cut short


def test_ctrl_c_frees_a_scope_that_holds_its_parser(ctrl_c):
    with bench("infiniium", clock=Clock()) as (scope, sim):
        presser = threading.Thread(target=lambda: (eventually(lambda: sim.running), ctrl_c()))
        presser.start()
        with pytest.raises(KeyboardInterrupt):
            scope.capture(replace(TWO_CHANNELS, duration_s=600))
        presser.join()
        assert scope.configure(TWO_CHANNELS).rate_hz == 50
