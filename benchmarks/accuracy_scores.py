"""The groups of cases with known truth, and how one result is scored."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

import labctl
from labctl.validation import within_tolerance
from labctl.validation._beats import TOLERANCE_S, fit_delay, interval_pairs, match

ECG_TOLERANCE_S = 0.15
EDGE_S = 0.5
RMSSD_MISS_MS, RMSSD_MISS_SHARE = 5.0, 0.2
LEAST_HOLD_S = 3.0


@dataclass(frozen=True)
class Group:
    kind: Literal["real", "modelled", "range", "reference"]
    signal: str
    source: str = ""


_MMWAVE = "github.com/JackLeeLJJ/mmwave_vital_sign"
_FMCW = "github.com/ananzeng/mmwave_vsd"
_PATIENTS = "github.com/yyuqin/Atrial-Fibrillation-Detection"
_BIDMC = "BIDMC, Pimentel et al. 2017, PhysioNet"
_IWR = "github.com/ronaregen/thesis_project"
GROUPS = {
    "iwr_ecg": Group("real", "Phase from TI's vital-signs firmware, with steps; five people; ECG", _IWR),
    "iwr_blocked": Group("real", "The same rig behind 3 cm of books; an ECG's rate", _IWR),
    "iwr_empty": Group("real", "The same rig in an empty room: only a refusal is correct", _IWR),
    "cw61": Group(
        "real",
        "61 GHz CW I/Q, AC-coupled; one person; ECG",
        "Yang, Metcalfe, Watson and Evans, doi:10.1007/978-3-031-44137-0_7",
    ),
    "cw24": Group(
        "real",
        "24 GHz CW I/Q, AC-coupled, 7.5 s; one loose rate",
        "github.com/superdianuj/HR_BR_Radar_ECG_j",
    ),
    "cw24_newborn": Group(
        "real",
        "24 GHz CW I/Q, DC-coupled; one newborn; a monitor's rate",
        "github.com/LW9898/Manuscript-Review-2025",
    ),
    "mmwave_phase": Group("real", "mmWave phase; one person; ECG", _MMWAVE),
    "mmwave_hard": Group("real", "The same rig, with phase jumps and little heartbeat", _MMWAVE),
    "glitched": Group("real", "Clear clips of `mmwave_phase` and `cw61`, **with simulated glitches added**"),
    "fmcw_20hz": Group("real", "FMCW I/Q at 20 Hz; many people; one typed rate", _FMCW),
    "bgt60": Group(
        "real",
        "One bin of a 60 GHz FMCW radar; two people; ECG triggers",
        "github.com/m02k07k25/heartrate_radar",
    ),
    "patients": Group("real", "mmWave cardiac motion; ten people, two with fibrillation; ECG", _PATIENTS),
    "nobody": Group(
        "real",
        "CW radars facing a fan or a moving plate: only a refusal is correct",
        "github.com/Xmaximus100/Vital_Sign_Logger, github.com/swapnilbembde/heart_rate_variability_detection",
    ),
    "holds": Group("real", "60 GHz phase at 10 Hz; half hold the breath once", "doi:10.5281/zenodo.18599983"),
    "breath_impedance": Group("real", "**Not radar**: chest impedance; labelled breaths", _BIDMC),
    "chest_accel": Group(
        "real",
        "**Not radar**: chest accelerometer; valve patients; ECG",
        "Yang et al. 2021, doi:10.5281/zenodo.5279448",
    ),
    "model_vna_hold": Group("modelled", "VNA, breath-hold"),
    "model_vna_breathing": Group("modelled", "VNA, breathing"),
    "model_daq_iq": Group("modelled", "I/Q on a DAQ"),
    "model_scope_single": Group("modelled", "One channel on a scope"),
    "model_extreme_rate": Group("modelled", "Slow and fast hearts, 42-170 bpm"),
    "model_irregular": Group("modelled", "Ectopy and fibrillation"),
    "model_motion": Group("modelled", "Body motion"),
    "model_no_heart": Group("modelled", "No heart: only a refusal is correct"),
    "model_faint": Group("modelled", "A faint heart, with tremor and jolts"),
    "model_machine": Group("modelled", "Shakers, clocks, fans and ringing: only a refusal is correct"),
    "model_paced": Group("modelled", "A breathing person with a pacemaker"),
    "range_fmcw": Group("range", "Real: the clips of `fmcw_20hz`, with 48 bins", _FMCW),
    "range_summed": Group("range", "Real: **two of those clips added**", _FMCW),
    "range_patients": Group("range", "Real: the nine chest points of `patients`", _PATIENTS),
    "range_uwb": Group(
        "range",
        "Real: XeThru X4; one person or nobody; no rates",
        "github.com/bupt-uwb/TRCCBP, github.com/GIRAFFE-YIN/Respiratory-signal-extraction-based-on-UWB-radar",
    ),
    "model_range_one": Group("range", "Simulated: a stepped VNA, one person behind a wall"),
    "model_range_two": Group("range", "Simulated: the same with two people"),
    "model_range_empty": Group("range", "Simulated: the same with a fan and nobody"),
    "model_range_array": Group("range", "Simulated: two people before eight antennas"),
    "ecg_mitdb": Group(
        "reference",
        "ECG, 30 min each; beats labelled by the database's cardiologists",
        "MIT-BIH Arrhythmia Database, Moody and Mark 2001, PhysioNet",
    ),
    "pulse_bidmc": Group("reference", "Finger pulse in intensive care; ECG", _BIDMC),
}


def score_case(path: Path, method: str) -> dict[str, object]:
    with np.load(path) as stored:
        case = {name: value.item() if value.ndim == 0 else value for name, value in stored.items()}
    if "people_bpm" in case:
        people = labctl.estimate_people(
            case["signal"], case["rate_hz"], case.get("carrier_hz"), case.get("ranges_m")
        )
        return _people_scores(people, case["people_bpm"])
    if case["kind"] == "radar":
        vitals = labctl.estimate(
            case["signal"], case["rate_hz"], method=method, carrier_hz=case.get("carrier_hz")
        )
    else:
        vitals = labctl.estimate_reference(case["signal"], case["rate_hz"], kind=case["kind"])
    row, true_bpm = {}, case.get("heart_rate_bpm")
    if len(beats_s := case.get("beats_s", ())):
        true_bpm = 60 * (len(beats_s) - 1) / (beats_s[-1] - beats_s[0])
        row = _beat_scores(beats_s, vitals, is_ecg=case["kind"] == "ecg")
        if case["kind"] != "ecg" and "loose_beats" not in case:
            row |= _hrv_scores(beats_s, vitals)
    if true_bpm or "beats_s" in case:
        row["rates"] = [(vitals.heart_rate_bpm, true_bpm)]
    if "holds_s" in case:
        row |= _hold_scores(case["holds_s"], vitals)
    if np.isfinite(breaths := case.get("breaths_per_min", np.nan)):
        miss = abs((vitals.respiration_rate_bpm or np.nan) - breaths) - case.get("breath_tolerance", 1)
        row |= {"breath_right": miss <= 0, "breath_wrong": miss > 0}
    return row


def _people_scores(people: list[labctl.Vitals], true_bpm: np.ndarray) -> dict[str, object]:
    """Each heart takes the nearest rate that is right. A rate left over is wrong. NaN is an unknown rate."""
    row: dict[str, object] = {"count_right": len(people) == len(true_bpm)}
    if np.isnan(true_bpm).any():
        return row
    given = [person.heart_rate_bpm for person in people if person.heart_rate_bpm is not None]
    rates, missed = [], 0
    for true in true_bpm:
        if near := [bpm for bpm in given if within_tolerance(bpm, true)]:
            rates.append((near[np.argmin(abs(np.subtract(near, true)))], true))
            given.remove(rates[-1][0])
        else:
            missed += 1
    rates += [(bpm, None) for bpm in given] + [(None, None)] * (missed - len(given))
    return row | {"rates": rates}


def _hrv_scores(true_s: np.ndarray, vitals: labctl.Vitals) -> dict[str, object]:
    true_ms = 1e3 * np.sqrt(np.mean(np.diff(true_s, 2) ** 2))
    if vitals.rmssd_ms is None:
        return {"rmssd_given": False, "hrv_good": False, "hrv_bad": False}
    error_ms = abs(vitals.rmssd_ms - true_ms)
    low, high = vitals.rmssd_ci_ms or (vitals.rmssd_ms, vitals.rmssd_ms)
    row: dict[str, object] = {
        "rmssd_given": True,
        "rmssd_error": error_ms,
        "hrv_good": error_ms <= max(RMSSD_MISS_MS, RMSSD_MISS_SHARE * true_ms),
        "hrv_bad": not low - RMSSD_MISS_MS <= true_ms <= high + RMSSD_MISS_MS,
    }
    if vitals.rmssd_ci_ms is not None:
        row |= {"ci_held": low <= true_ms <= high, "ci_width": high - low}
    return row


def _hold_scores(holds_s: np.ndarray, vitals: labctl.Vitals) -> dict[str, object]:
    pauses = [(span.start_s, span.end_s) for span in vitals.spans if span.kind in ("apnoea", "pause")]
    marked, holds = np.reshape(pauses, (-1, 2)), np.reshape(holds_s, (-1, 1, 2))
    shared_s = np.minimum(holds[..., 1], marked[:, 1]) - np.maximum(holds[..., 0], marked[:, 0])
    return {
        "holds": len(holds),
        "holds_found": (shared_s > LEAST_HOLD_S).any(axis=1).sum(),
        "holds_false": (shared_s <= 0).all(axis=0).sum(),
    }


def _beat_scores(true_s: np.ndarray, vitals: labctl.Vitals, *, is_ecg: bool) -> dict[str, object]:
    tolerance_s = ECG_TOLERANCE_S if is_ecg else TOLERANCE_S
    true_s = true_s + (0 if is_ecg else fit_delay(true_s, vitals.beat_times_s))
    true_s = true_s[abs(true_s - vitals.duration_s / 2) < vitals.duration_s / 2 - EDGE_S]
    first, last = np.searchsorted(vitals.beat_times_s, [true_s[0] - tolerance_s, true_s[-1] + tolerance_s])
    found_s = vitals.beat_times_s[first:last]
    partner = match(true_s, found_s, tolerance_s)
    pairs = interval_pairs(partner, np.diff(true_s), np.diff(found_s))
    return {
        "beats": len(true_s) + len(found_s),
        "matched": 2 * np.count_nonzero(partner >= 0),
        "interval_errors": 1e3 * abs(pairs[:, 1] - pairs[:, 0]),
    }


def summarise(rows: list[dict[str, object]]) -> dict[str, float]:
    """One group's figures. NaN stands for a figure that the group's truth cannot give."""
    shares = ["rmssd_given", "hrv_good", "ci_held", "breath_right", "breath_wrong", "count_right"]
    counts = ["beats", "matched", "hrv_bad", "holds", "holds_found", "holds_false"]
    cases = pd.DataFrame(rows, columns=[*counts, "rmssd_error", "ci_width", *shares]).astype(float)
    rates = pd.DataFrame(
        [pair for row in rows for pair in row.get("rates", [])], columns=["given", "true"]
    ).astype(float)
    right = sum(within_tolerance(given, true) for given, true in rates.dropna().to_numpy())
    errors = pd.Series(np.concatenate([row.get("interval_errors", []) for row in rows]))
    outcomes = {"right": right, "wrong": rates.given.count() - right, "refused": rates.given.isna().sum()}
    return {
        **{name: count if len(rates) else np.nan for name, count in outcomes.items()},
        "hr_mae": abs(rates.given - rates.true).mean(),
        "f1": 100 * cases.matched.sum() / cases.beats.sum() if cases.beats.count() else np.nan,
        "interval_median": errors.median(),
        "interval_rmse": np.sqrt((errors**2).mean()),
        "rmssd_mae": cases.rmssd_error.mean(),
        "ci_width": cases.ci_width.median(),
        "hrv_bad": cases.hrv_bad.sum(min_count=1),
        "holds_found": 100 * cases.holds_found.sum() / cases.holds.sum(min_count=1),
        "holds_false": cases.holds_false.sum(min_count=1),
        **(100 * cases[shares].mean()).to_dict(),
    }
