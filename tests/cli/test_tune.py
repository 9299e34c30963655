import json

import numpy as np
import pytest
from typer.testing import CliRunner

from labctl import LabctlError
from labctl.cli._app import app
from tests.processing.people.rooms import BAND_HZ, RATE, seated, stepped


def tune(*arguments):
    return CliRunner().invoke(app, ["tune", *map(str, arguments)], catch_exceptions=False).stdout


def test_a_carrier_and_a_distance_are_enough():
    assert "by 37.47 MHz, to 2.3625 GHz or 2.4375 GHz" in tune("--carrier", 2.4e9, "--distance", 1)
    assert "at 524.6 MHz they would give all" in tune("--carrier", 27e9, "--distance", 1, "--sideband", 5e8)
    with pytest.raises(LabctlError, match="a carrier and a distance"):
        tune("--distance", 1)


def test_a_stepped_file_gives_the_best_carrier_and_the_null_at_the_persons_range(tmp_path):
    s21 = stepped(seated(1, 1.5), duration_s=20)
    np.savez(tmp_path / "sweeps.npz", s21=s21, frequencies_hz=BAND_HZ, fs=RATE)
    facts = json.loads(tune(tmp_path / "sweeps.npz", "--json"))
    assert facts["scan"]["best_hz"] > 5e9 and len(facts["scan"]["heart_db"]) == len(BAND_HZ)
    assert facts["null"]["shift_hz"] == pytest.approx(25e6, rel=0.02)
    assert "Best carrier: " in tune(tmp_path / "sweeps.npz")
    np.savez(tmp_path / "cw.npz", s21=s21[:, 0], fs=RATE)
    with pytest.raises(LabctlError, match="no stepped frequencies"):
        tune(tmp_path / "cw.npz")
