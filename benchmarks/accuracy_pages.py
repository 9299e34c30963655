"""The text and tables of results/accuracy.md and results/methods.md."""

from collections.abc import Callable, Iterable

import pandas as pd
from accuracy_scores import GROUPS

# Heading and decimals.
COLUMNS = {
    "right": ("Right", 0),
    "wrong": ("Wrong", 0),
    "refused": ("Refused", 0),
    "hr_mae": ("HR MAE (bpm)", 2),
    "f1": ("Beat F1 (%)", 1),
    "interval_median": ("Interval median (ms)", 1),
    "interval_rmse": ("Interval RMSE (ms)", 1),
    "rmssd_given": ("RMSSD given (%)", 0),
    "hrv_good": ("RMSSD right (%)", 0),
    "hrv_bad": ("Error bar far off (`hrv_bad`)", 0),
    "rmssd_mae": ("RMSSD MAE (ms)", 1),
    "ci_held": ("Error bar holds (%)", 0),
    "ci_width": ("Error bar width (ms)", 1),
    "breath_right": ("Respiration right (%)", 0),
    "breath_wrong": ("Respiration wrong (%)", 0),
    "holds_found": ("Holds found (%)", 0),
    "holds_false": ("False holds", 0),
    "count_right": ("People counted right (%)", 0),
}

ACCURACY = """# Accuracy

`python benchmarks/accuracy.py DATA` writes this page. The recordings are not part of labctl.

- **These are the cases that `auto` was developed on, and its weights fitted to.**
  Expect worse on new people and rigs.
- The real radar sets with an ECG hold **few people**: five, one, one, two and ten.
- No real VNA recording, and no real DC-coupled CW I/Q with a reference for its beats, was available.
- The ECG beats were found by software. The ECG clocks of `iwr_ecg`, `cw61` and `mmwave_*` were fitted
  from the data.

## `auto` on real recordings

{real}

## `auto` on modelled recordings (simulated, not measured)

{modelled}

## `auto` on range bins and antennas

{range}

## The ECG and pulse detectors, on real recordings

{reference}

## Columns

| Column | Meaning |
|---|---|
| Right, wrong, refused | The heart rate is within 10 % or 5 bpm, whichever is greater; is outside that, \
or is given where there is no heart; or is withheld |
| HR MAE | Mean absolute error of the rates given |
| Beat F1 | Beats matched within 75 ms after one fitted delay per case; for the ECG, within 150 ms and \
with no delay. The beats of a refused case count as missed. **Chance is about 35 %** |
| Interval median, RMSE | Absolute error of the intervals between adjacent matched beats |
| RMSSD MAE | Mean absolute error in the cases with RMSSD; in the others it was withheld. The truth \
takes in every beat, ectopic ones too |
| RMSSD right | The share of all cases with an RMSSD within 5 ms or 20 % of that truth |
| Error bar far off | The number of cases whose truth lies over 5 ms outside the 95 % interval of RMSSD |
| Error bar holds, width | How often the 95 % interval of RMSSD holds that truth, and its median width |
| Respiration right, wrong | Within 1 breath/min (3 for the typed rates of the FMCW clips), or further off. \
The rest were withheld |
| Holds found, false | Breath-holds of which 3 s are marked as a pause or apnoea; marks that touch no hold |
| People counted right | `estimate_people` finds as many as there are. Right, wrong and refused then \
count hearts |

## Sources

{sources}
"""

METHODS = """# The methods compared

`python benchmarks/accuracy.py DATA` writes this page. [Accuracy](accuracy.md) describes cases and columns.

The comparison favours `auto`, which was developed on these cases. Each
[published method](../docs/reference/methods.md)
runs with its paper's parameters, mostly on rigs that it was not made for. No real VNA recording, and no real
DC-coupled CW I/Q with a reference for its beats, was available.
"""


def _table(head: list[str], rows: Iterable[list[str]], labels: int = 1) -> str:
    rule = "|" + "---|" * labels + "--:|" * (len(head) - labels)
    return "\n".join([f"| {' | '.join(head)} |", rule, *(f"| {' | '.join(row)} |" for row in rows)])


def _number(value: float, decimals: int) -> str:
    return "-" if pd.isna(value) else f"{value:.{decimals}f}"


def _names(kind: str) -> list[str]:
    return [name for name, group in GROUPS.items() if group.kind == kind]


def accuracy_page(scores: pd.DataFrame) -> str:
    """From one row for each group."""

    def table(kind: str) -> str:
        part = scores.loc[_names(kind), list(COLUMNS)].dropna(axis=1, how="all")
        rows = (
            [f"`{name}`", GROUPS[name].signal, *(_number(row[key], COLUMNS[key][1]) for key in part)]
            for name, row in part.iterrows()
        )
        return _table(["Group", "Signal", *(COLUMNS[key][0] for key in part)], rows, labels=2)

    sources = "\n".join(f"- `{name}`: {group.source}" for name, group in GROUPS.items() if group.source)
    tables = {kind: table(kind) for kind in ("real", "modelled", "range", "reference")}
    return ACCURACY.format(sources=sources, **tables)


def methods_page(scores: pd.DataFrame) -> str:
    """From one row for each method and group."""
    methods = scores.index.unique(0)
    # A method that times no beats anywhere has no F1, as opposed to one of zero.
    timing = [method for method in methods if scores.loc[method].f1.max() > 0]

    def table(shown: Iterable[str], names: list[str], cell: Callable[[pd.Series], str]) -> str:
        rows = ([f"`{method}`", *(cell(scores.loc[method, name]) for name in names)] for method in shown)
        return _table(["Method", *(f"`{name.removeprefix('model_')}`" for name in names)], rows)

    parts = [METHODS]
    for kind, title in (("real", "Real recordings"), ("modelled", "Modelled recordings (simulated)")):
        names = [name for name in _names(kind) if pd.notna(scores.right["auto", name])]
        timed = [name for name in names if pd.notna(scores.f1["auto", name])]
        parts += [
            f"## {title}\n\nHeart rates right / wrong / refused:\n",
            table(methods, names, lambda row: f"{row.right:.0f} / {row.wrong:.0f} / {row.refused:.0f}"),
            "\nBeat F1 (%) / RMSSD MAE (ms), for the methods that time beats:\n",
            table(timing, timed, lambda row: f"{row.f1:.0f} / {_number(row.rmssd_mae, 0)}") + "\n",
        ]
    return "\n".join(parts)
