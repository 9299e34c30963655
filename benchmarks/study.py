"""Validate labctl on a real study as its author saved it, and write results/study.md.

python benchmarks/study.py [DATA]

DATA, or else LABCTL_DATA, is the folder that holds study/ and cases/. The recordings are not part of labctl.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

import labctl
from labctl._arrays import Floats
from labctl.measurement.load import load
from labctl.measurement.options import Options
from labctl.report import write_report
from labctl.validation import agreement_table
from labctl.validation._align import NoAlignmentError
from labctl.validation._chest_bands import ChestBands, chest_bands
from labctl.validation._clock_fit import Guess, fit_clock

PAGE = Path(__file__).resolve().parents[1] / "results" / "study.md"
REAL = ("cw61", "mmwave_phase", "bgt60", "patients", "iwr_ecg")
MODELLED = ("model_daq_iq", "model_scope_single", "model_extreme_rate", "model_motion", "model_faint")
QUANTITIES = {"hr_bpm": "Heart rate, bpm", "sdnn_ms": "SDNN, ms", "rmssd_ms": "RMSSD, ms"}
TEXT = """\
# A real study

Five people, seven minutes each, before a TI IWR1443 radar that logged the chest's phase at 50 Hz. An Attys
ECG ran at 125 Hz on a clock of its own. The recordings are from a thesis
(github.com/ronaregen/thesis_project; no licence stated), and are not part of labctl.
`python benchmarks/study.py` writes this page. It runs these on an unedited copy:

```sh
labctl manifest study --ref-offset auto
labctl report study
```

The method is `auto`. labctl's own detector found the ECG's beats, and nobody reviewed them. Clips of these
five people were used in developing `auto` and the fit of the clocks, so other people may score worse.

## Beats

The clocks were [fitted to the radar's signal](../docs/reference/synchronisation.md#files-from-two-devices),
without any radar beat. The offset is what had to be added to the files' own times. Beats match within 75
ms; chance is an F1 of about 35 %. The pooled row counts the beats of an unaligned recording as missed.

{beats}

With the files' own times, labctl says that the clocks are at fault in {blamed} of the {count} recordings.

## Heart rate and HRV

Heart rates are on each device's own clock. The ECG's RMSSD is of the time in which the radar timed beats,
and a dash is a value that `auto` withheld.

{rates}

{agreement}

So few people say little about the limits of agreement.

## A method that learns

[The tutorial's](../docs/tutorials/own-method.md#4-tune-it-or-let-it-learn) `learner.py` was trained on four
people and scored on the fifth, for each in turn, on the same clocks. It was not tuned on this study, and
`auto` was.

{learner}

## Wrong pairs

A radar that is paired with another recording's beats must stay unaligned. In the clips of
[accuracy.md](accuracy.md), each radar gets its own beats, and then those of two other clips from the same
rig. Each search starts from the stated offset, which in the clips is right. The fit's thresholds were set
on these clips, though mostly on other pairs of them.

{pairs}
"""

Recording = tuple[ChestBands | None, Floats]


def tutorials_learner() -> str:
    page = (PAGE.parents[1] / "docs/tutorials/own-method.md").read_text(encoding="utf-8")
    return page.partition("# file: learner.py\n")[2].partition("```")[0]


def reported(study: Path, *flags: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        for file in study.glob("*/*.csv"):
            (copy := Path(folder) / file.relative_to(study)).parent.mkdir(exist_ok=True)
            shutil.copyfile(file, copy)
        subprocess.run([sys.executable, "-m", "labctl", "manifest", folder, *flags], check=True)
        (learner := Path(folder) / "learner.py").write_text(tutorials_learner(), encoding="utf-8")
        methods = ["auto", learner] if flags else ["auto"]
        return write_report(folder, method=methods, jobs=1).table.set_index("subject", drop=False)


def markdown(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---", *["--:"] * (len(rows[0]) - 1)], *(list(row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def shown(value: float, decimals: int = 1) -> str:
    return "-" if pd.isna(value) else f"{value:z.{decimals}f}"


def beat_scores(table: pd.DataFrame, true_beats: float) -> tuple[float, float, float]:
    """Sensitivity, precision and F1."""
    matched, found = table["matched_beats"].sum(), table["radar_beats"].sum()
    return 100 * matched / true_beats, 100 * matched / max(found, 1), 200 * matched / (true_beats + found)


def beats_table(fitted: pd.DataFrame, stated: pd.DataFrame) -> str:
    true_beats = fitted["reference_beats"].where(fitted["alignment"] == "data", stated["reference_beats"])
    added_s, rows = fitted["offset_s"] - stated["offset_s"], []
    for name, subjects in [*((one, [one]) for one in fitted.index), ("Pooled", list(fitted.index))]:
        own, beats = fitted.loc[subjects], true_beats[subjects].sum()
        sensitivity, precision, f1 = beat_scores(own, beats)
        squares = (own["interval_rmse_ms"] ** 2 * own["matched_intervals"]).sum()
        rows.append(
            {
                "Subject": name,
                "Offset, s": shown(added_s[name], 2) if name in added_s else "",
                "Drift, ppm": shown(1e4 * fitted["drift_percent"][name], 0) if name in added_s else "",
                "ECG beats": shown(beats, 0),
                "Sensitivity, %": shown(sensitivity),
                "Precision, %": shown(precision),
                "F1, %": shown(f1),
                "Interval RMSE, ms": shown(np.sqrt(squares / own["matched_intervals"].sum())),
                "F1 on the files' own times, %": shown(beat_scores(stated.loc[subjects], beats)[2]),
            }
        )
    return markdown(rows)


def rates_table(fitted: pd.DataFrame) -> str:
    rows = []
    for row in fitted.to_dict("records"):
        low_ms, high_ms = row["radar_rmssd_low_ms"], row["radar_rmssd_high_ms"]
        rows.append(
            {
                "Subject": row["subject"],
                "Coverage, %": shown(row["coverage_percent"], 0),
                "Radar, bpm": shown(row["radar_hr_bpm"]),
                "ECG, bpm": shown(row["reference_hr_bpm"]),
                "Radar RMSSD, ms": shown(row["radar_rmssd_ms"]),
                "Its 95 % interval": "-" if pd.isna(low_ms) else f"{low_ms:.1f} to {high_ms:.1f}",
                "ECG RMSSD, ms": shown(row["reference_rmssd_ms"]),
            }
        )
    return markdown(rows)


def learner_table(both: pd.DataFrame) -> str:
    rows = []
    for method, own in both.groupby("method"):
        errors_ms = own["rmssd_error_ms"].dropna()
        rows.append(
            {
                "Method": f"`{method}`",
                "Heart rates that pass": f"{(own['verdict'] == 'pass').sum()} of {len(own)}",
                "Mean absolute error, bpm": shown(own["error_bpm"].abs().mean()),
                "Pooled F1, %": shown(beat_scores(own, own["reference_beats"].sum())[2]),
                "RMSSD error, ms": f"{shown(errors_ms.abs().mean())}, given for {len(errors_ms)}",
            }
        )
    return markdown(rows)


def agreement(fitted: pd.DataFrame) -> str:
    table = agreement_table(fitted.reset_index(drop=True))
    return markdown(
        [
            {
                "Radar less ECG": QUANTITIES[row["quantity"]],
                "People": str(row["pairs"]),
                "Bias": shown(row["bias"], 2),
                "Lower limit of agreement": shown(row["lower_limit"], 2),
                "Upper limit": shown(row["upper_limit"], 2),
            }
            for row in table[table["quantity"].isin(list(QUANTITIES))].to_dict("records")
        ]
    )


def aligns(chest: ChestBands | None, beats_s: Floats) -> bool:
    try:
        fit_clock(chest, beats_s, [Guess(0.0)])
    except NoAlignmentError:
        return False
    return True


def of_study(folder: Path) -> Recording:
    """With the beats on the clock that the files state."""
    measurement = load(folder / "radar.csv", Options(reference=folder / "attys.csv"))
    radar, reference = measurement.file_radar, measurement.file_reference
    assert radar and reference and reference.heart_track
    ecg = reference.heart_track
    beats_s = labctl.estimate_reference(ecg.samples, ecg.rate_hz).beat_times_s
    return chest_bands(radar.samples, radar.rate_hz), reference.stated.clock(beats_s)


def of_clips(folder: Path) -> list[Recording]:
    clips = [np.load(path) for path in sorted(folder.glob("*.npz"))]
    timed = [clip for clip in clips if len(clip.get("beats_s", ()))]
    return [(chest_bands(clip["signal"], float(clip["rate_hz"])), clip["beats_s"]) for clip in timed]


def pairs_table(data: Path) -> str:
    people = [of_study(folder) for folder in sorted((data / "study").iterdir())]
    sets = {"This study, every pair": (people, list(permutations(people, 2)))}
    for name, groups in (("Real clips", REAL), ("Simulated clips", MODELLED)):
        rigs = [of_clips(data / "cases" / group) for group in groups]
        wrong = [
            (one, rig[(n + step) % len(rig)]) for rig in rigs for n, one in enumerate(rig) for step in (7, 11)
        ]
        sets[name] = [one for rig in rigs for one in rig], [pair for pair in wrong if pair[0] is not pair[1]]
    rows = []
    for name, (right, wrong) in sets.items():
        false = sum(aligns(one[0], other[1]) for one, other in wrong)
        rows.append(
            {
                "Recordings": name,
                "Right pairs aligned": f"{sum(aligns(*one) for one in right)} of {len(right)}",
                "Wrong pairs aligned": f"{false} of {len(wrong)}",
            }
        )
    return markdown(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("LABCTL_DATA", "."))
    data = parser.parse_args().data
    if not (data / "study").is_dir():
        parser.error(f"there is no study in {data}. Name the folder that holds study/.")
    both, stated = reported(data / "study", "--ref-offset", "auto"), reported(data / "study")
    fitted = both[both["method"] == "auto"]
    text = TEXT.format(
        learner=learner_table(both),
        beats=beats_table(fitted, stated),
        blamed=stated["notice_codes"].str.contains("clocks_at_fault").sum(),
        count=len(stated),
        rates=rates_table(fitted),
        agreement=agreement(fitted),
        pairs=pairs_table(data),
    )
    PAGE.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
