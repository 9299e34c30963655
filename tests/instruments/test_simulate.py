import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from instruments import LinkError, SweepSettings, Vna
from instruments.sim import wired_stand_ins
from instruments.sim._pna import PnaStandIn
from labctl import LabctlError
from labctl.cli._app import app


def test_a_served_pna_watches_the_simulated_subject():
    command = [sys.executable, "-m", "labctl", "simulate", "PNA"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            with Vna(server.stdout.readline().strip(), timeout_s=60) as vna:
                sweep = vna.capture(SweepSettings(points=101, duration_s=0.2))
        finally:
            server.terminate()
    assert vna.rf_confirmed_off
    assert 0 < abs(sweep.s21).min() < abs(sweep.s21).max() < 1


def test_every_model_is_listed_and_serves_on_loopback():
    listing = CliRunner().invoke(app, ["simulate"]).output
    for name, (make, _) in wired_stand_ins().items():
        assert re.search(rf"^{name} ", listing, re.MULTILINE)
        with make(port=0) as stand_in:
            assert "127.0.0.1" in stand_in.address


def test_an_unknown_model_gets_the_list():
    with pytest.raises(LabctlError, match="Choose from pna, ena"):
        CliRunner().invoke(app, ["simulate", "hp8753"], catch_exceptions=False)


def test_a_port_in_use():
    with PnaStandIn() as sim, pytest.raises(LinkError, match="not free"):
        CliRunner().invoke(
            app, ["simulate", "ena", "--port", sim.address.split("::")[2]], catch_exceptions=False
        )
