"""Other people's unmodified PNA drivers read the stand-in, so that ours is not its only judge."""

import numpy as np
import pytest

from instruments import Clock
from instruments.sim._pna import PnaStandIn
from instruments.sim._rohde import ZvaStandIn
from tests.instruments.scpi_bench import chirp, eventually, terminal

SET_UP = "SENS:SWE:TYPE CW;POIN 20000;TIME 10;:SENS:FREQ:CW 2.4GHZ;:SENS:BAND 3KHZ"


@pytest.fixture
def pna():
    with PnaStandIn(chirp, clock=Clock(200), clock_error_ppm=0) as sim:
        with terminal(sim) as ask:
            measurement = "CALC:PAR:DEL:ALL;:CALC:PAR:EXT 'm','S21';:CALC:PAR:SEL 'm'"
            assert ask(SET_UP, measurement, "SENS:SWE:MODE HOLD", "*OPC?") == "+1"
        yield sim
    assert not sim.refused


def assert_is_the_last_sweep(values, sim):
    np.testing.assert_allclose(values, chirp(sim.first_sample_times_s[-1] + np.linspace(0, 10, 20000)), 1e-6)


def test_scikit_rf(pna):
    from skrf.vi.vna.keysight import PNA

    assert_is_the_last_sweep(PNA(pna.address).ch1.get_active_trace().s[:, 0, 0], pna)


def test_qcodes(pna):
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    vna = keysight.KeysightN5222B("pna", pna.address, visalib="@py")
    try:
        assert (vna.points(), vna.cw(), vna.sweep_time()) == (20000, 2.4e9, 10)
        assert_is_the_last_sweep(vna.polar(), pna)
    finally:
        vna.close()


def test_pymeasure(pna):
    keysight = pytest.importorskip("pymeasure.instruments.keysight")
    vna = keysight.KeysightPNA(pna.address, visa_library="@py")
    try:
        vna.ch_1.single()
        eventually(lambda: pna.first_sample_times_s and not pna.sweeping)
        assert_is_the_last_sweep(np.asarray(vna.ch_1.tr_1.y_data_complex) @ [1, 1j], pna)
        np.testing.assert_allclose(vna.ch_1.tr_1.x_data, np.linspace(0, 10, 20000))
    finally:
        vna.adapter.close()


def test_scikit_rf_reads_the_zva_too():
    ZVA = pytest.importorskip("skrf.vi.vna.rohde_schwarz", reason="an older scikit-rf has no such driver").ZVA

    with ZvaStandIn(chirp, clock=Clock(200), clock_error_ppm=0) as sim:
        with terminal(sim) as ask:
            assert ask(SET_UP, "INIT:CONT OFF;*OPC?") == "1"
        assert_is_the_last_sweep(ZVA(sim.address).ch1.get_active_trace().s[:, 0, 0], sim)
    assert not sim.refused
