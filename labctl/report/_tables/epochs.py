"""The epochs of an analysis, for a terminal."""

from labctl.analysis._result import Analysis
from labctl.report._tables.table import ResultTable
from labctl.report._variables import METHOD, PERSON, PHASE, Variable

_START = Variable("start_s", "From", "s", 0)
_FIGURES = (
    Variable("radar_hr_bpm", "Radar\nHR", "bpm", 1),
    Variable("reference_hr_bpm", "Ref.\nHR", "bpm", 1),
    Variable("radar_rmssd_ms", "Radar\nRMSSD", "ms", 1),
    Variable("reference_rmssd_ms", "Ref.\nRMSSD", "ms", 1),
    Variable("radar_respiration_bpm", "Radar\nresp.", "/min", 1),
    Variable("reference_respiration_bpm", "Ref.\nresp.", "/min", 1),
    Variable("coverage_percent", "Cover", "%", 0),
    Variable("pauses", "Radar\npauses", decimals=0),
    Variable("reference_pauses", "Ref.\npauses", decimals=0),
)


def epoch_table(analysis: Analysis, epoch_s: float) -> ResultTable:
    data = analysis.epoch_table(epoch_s)
    keys = [*(one for one in (PHASE, PERSON, METHOD) if data[one.key].nunique() > 1), _START]
    figures = [one for one in _FIGURES if data[one.key].notna().any()]
    caption = f"Epochs of {epoch_s:g} s. --out DIR saves them as epochs.csv, with more columns."
    return ResultTable("epochs", caption, data, [*keys, *figures], keys=len(keys))
