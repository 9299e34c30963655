"""Five people before a TI radar, each with an ECG on a clock of its own, in the files as they were saved."""

import shutil
from itertools import permutations

import pandas as pd
import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli._app import app
from labctl.study.recordings import find_entries
from labctl.validation._align import NoAlignmentError
from labctl.validation._chest_bands import chest_bands
from labctl.validation._clock_fit import Guess, fit_clock

# Found without labctl: the seconds, good to about 0.2, and the ppm to add to the ECG's stamps.
CLOCKS = [(0.72, 725), (0.12, 800), (0.10, 325), (0.40, 300), (0.06, 525)]


@pytest.fixture(scope="module")
def analyses(data, tmp_path_factory):
    """As the report would make them. Drawing its figures would take longer than all this."""
    study = tmp_path_factory.mktemp("study")
    for file in data.glob("study/*/*.csv"):
        (study / file.parent.name).mkdir(exist_ok=True)
        shutil.copyfile(file, study / file.parent.name / file.name)
    CliRunner().invoke(app, ["manifest", str(study), "--ref-offset", "auto"], catch_exceptions=False)
    return [labctl.analyze(entry.path, **entry.options.values) for entry in find_entries(study)[0]]


def test_the_clocks_are_those_that_were_found_without_labctl(analyses):
    for analysis, (offset_s, drift_ppm) in zip(analyses, CLOCKS, strict=True):
        timing = analysis._measurement.timing
        assert timing.source == "data"
        assert timing.offset_s - timing.stated_offset_s == pytest.approx(offset_s, abs=0.3)
        assert 1e4 * timing.drift_percent == pytest.approx(drift_ppm, abs=120)


def test_beats_are_found_and_no_rmssd_misleads(analyses):
    table = pd.concat([analysis.table for analysis in analyses])
    assert (table["reference_beats"] > 400).all()
    assert 200 * table["matched_beats"].sum() / table[["reference_beats", "radar_beats"]].sum().sum() >= 72
    given = table.dropna(subset="radar_rmssd_ms")
    low_ms, high_ms = given["radar_rmssd_low_ms"] - 5, given["radar_rmssd_high_ms"] + 5
    assert given["reference_rmssd_ms"].between(low_ms, high_ms).all()


def test_no_radar_is_aligned_with_another_subjects_ecg(analyses):
    radars = [analysis._measurement.file_radar for analysis in analyses]
    chests = [chest_bands(radar.samples, radar.rate_hz) for radar in radars]
    beats_s = [analysis.results[0].reference.beat_times_s for analysis in analyses]
    for ours, theirs in permutations(range(len(analyses)), 2):
        stated_s = analyses[ours]._measurement.timing.stated_offset_s
        guesses = [Guess(stated_s), Guess(stated_s + 0.3, 0.6, 500, 500)]
        with pytest.raises(NoAlignmentError):
            fit_clock(chests[ours], beats_s[theirs], guesses)
