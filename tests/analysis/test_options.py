import inspect
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import labctl
from labctl import LabctlError
from labctl.cli._app import app
from labctl.measurement.options import OPTIONS, Options, is_column


def test_every_option_is_a_keyword_a_flag_and_a_column():
    keywords = inspect.signature(labctl.analyze).parameters
    flags = {one.name: one for one in get_command(app).commands["analyze"].params}
    for name, option in OPTIONS.items():
        assert keywords[name].default is flags[name].default is option.default
        assert flags[name].opts == [option.flag]
        assert is_column(name) and is_column(option.short)


def test_a_row_gives_back_the_options_that_it_was_made_from(tmp_path):
    options = Options(
        reference=tmp_path / "ecg/a.csv",
        radar="I,Q",
        rate_hz=2.048,
        ref_offset_s=-1.5,
        start_s="1:05",
        range_m=(1, 1.5),
        review=False,
        layout=["chirps=4", "lanes=2"],
        computed={"computed": tmp_path / "b.txt", "firmware": 71.5, "old": None},
    )
    assert (options.start_s, options.cells(tmp_path)["reference"]) == (65, "ecg/a.csv")
    assert Options.from_cells(options.cells(tmp_path), tmp_path) == options


def test_cells_as_people_type_them():
    cells = {
        "ref_offset": "\N{MINUS SIGN}1,5",
        "end": "30 s",
        "range": "120 cm",
        "phantom": "Yes",
        "rate": "",
    }
    assert Options.from_cells(cells, Path()) == Options(
        ref_offset_s=-1.5, end_s=30, range_m=1.2, phantom=True
    )


@pytest.mark.parametrize(
    ("key", "cell"), [("person", "Ann"), ("config", "A"), ("layout", "side"), ("review", "JB")]
)
def test_a_factor_may_have_the_name_of_an_option(key, cell, tmp_path):
    assert not is_column(key, [cell], tmp_path)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start_s": 20, "end_s": 10}, "must come after"),
        ({"start_s": -1}, "--start must be"),
        ({"person": 0}, "1 for the nearest"),
        ({"range_m": "2-1"}, "must be metres"),
        ({"layout": "chirps"}, "NAME=VALUE"),
        ({"computed": ["a.csv", "b.csv"]}, "a name of its own"),
        ({"ref_ofset_s": 1}, "Did you mean ref_offset_s"),
    ],
)
def test_a_bad_value_is_named(keywords, message):
    with pytest.raises(LabctlError, match=message):
        Options.from_keywords(**keywords)


def test_a_number_may_come_as_numpy_and_matlab_files_hold_it():
    options = Options(rate_hz=np.array(2000.0), ref_rate_hz=np.array([[500]]))
    assert (options.rate_hz, options.ref_rate_hz) == (2000, 500)
