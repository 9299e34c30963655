"""The A121 through its maker's client: against the maker's mock, and against our stand-in."""

import numpy as np
import pytest

import labctl
from labctl import LabctlError, RunError
from labctl.acquisition.protocol.schedule import plan_run
from tests.acquisition.rehearsal import RADAR, bench, rehearse

pytest.importorskip("acconeer.exptool")
AT_60_GHZ = RADAR | {"carrier_hz": 60.5e9}


def test_acconeers_mock_shows_its_object_at_half_a_metre(tmp_path):
    on = bench(
        simulated=False, radar=AT_60_GHZ, acconeer={"port": "mock", "start_m": 0.26, "sweeps_per_frame": 2}
    )
    session = labctl.run_protocol(lambda run: run.breathe(1), bench=on, subject="S01", out=tmp_path)
    radar = session.signal("radar", "breathe")
    strongest = np.nanmean(np.abs(radar.samples), axis=0).argmax()
    assert radar.ranges_m[strongest] == pytest.approx(0.5)
    assert np.nanmean(radar.samples[:, strongest]) == pytest.approx(10_000 * np.exp(0.5j), abs=30)
    assert session.simulated


def test_an_unplugged_module_leaves_a_gap_to_the_end_and_a_warning_of_rf(tmp_path):
    def protocol(run):
        run.breathe(1, name="first")
        run.breathe(2, name="second")

    at = {"second": lambda simulation: simulation.stand_ins["acconeer"].unplug()}
    outcome = rehearse(
        protocol, bench(radar=AT_60_GHZ, acconeer={"port": "COM5"}), tmp_path, at=at, fails=RunError
    )
    (gap,) = outcome.session.gaps
    assert (outcome.session.phase("second").finished, gap.end_s) == (True, None)
    assert "RF MAY STILL BE ON" in str(outcome.error)
    assert gap.start_s == pytest.approx(outcome.session.phase("second").start_s, abs=0.8)
    assert {"link_lost", "samples_lost"} <= set(outcome.codes)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"step_length": 7}, "24"),
        ({"step_length": 1}, "4095"),
        ({"end_m": 0.2}, "end_m must be more"),
        ({"port": "http://x"}, "Give a serial port"),
    ],
)
def test_the_dry_run_refuses_what_the_sensor_cannot_do(keys, words):
    with pytest.raises(LabctlError, match=words):
        plan_run("breath_hold", bench=bench(radar=AT_60_GHZ, acconeer={"port": "COM5"} | keys))
