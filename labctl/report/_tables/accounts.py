"""What became of every recording, who took part, and what was corrected or set."""

from collections import Counter
from typing import Any

import pandas as pd

from labctl._names import subject_key
from labctl._wording import count
from labctl.report._results.participants import participants
from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable
from labctl.report._variables import METHOD, Variable
from labctl.review.summary import totals
from labctl.study.entry import EXCLUSIONS, UNSCORED
from labctl.validation._compare import SCORED

_REVIEW_COUNTS = {
    "added": "Beats added",
    "moved": "Beats moved",
    "removed": "Beats removed",
    "ectopic": "Beats marked as ectopic",
    "breaths_added": "Breaths added",
    "breaths_moved": "Breaths moved",
    "breaths_removed": "Breaths removed",
    "excluded_count": "Stretches excluded",
    "excluded_s": "Time excluded (s)",
    "edits_after_radar": "Edits made after the radar was shown",
}


def flow(study: Study) -> ResultTable:
    everyone = {*study.table["subject"], *(entry.subject for entry, _ in study.left_out if entry.subject)}
    rows: list[tuple[Any, ...]] = [
        ("recorded", "Recorded", len(study.included) + len(study.left_out), None, len(everyone))
    ]
    reasons = Counter(reason.code for _, reason in study.left_out)
    rows += [(code, f"Excluded: {EXCLUSIONS.get(code, code)}", n, None, None) for code, n in reasons.items()]
    if not reasons:
        rows.append(("excluded", "Excluded", 0, None, None))

    def stage(code: str, words: str, phases: pd.DataFrame) -> tuple[Any, ...]:
        return code, words, phases["recording"].nunique(), len(phases), phases["subject"].nunique()

    phases, scored = study.leading, study.scored
    rows.append(stage("analysed", "Analysed", phases))
    unscored = Counter(study.exclusions.loc[study.exclusions["phase"] != "", "code"])
    rows += [(code, f"Excluded: {UNSCORED[code]}", None, n, None) for code, n in unscored.items()]
    if empty := int((phases["verdict"].isin(SCORED) & (phases["kind"] == "empty")).sum()):
        rows.append(("empty_room", "Empty room, scored apart", None, empty, None))
    rows.append(stage("scored", "Scored", scored))
    if len(unaligned := scored[scored["alignment"] == "failed"]):
        rows.append(stage("not_aligned", "Of these, not aligned, so without beat scores", unaligned))
    if len(study.cut_short):
        rows.append(stage("radar_ends_early", "Of these, the radar's file ends early", study.cut_short))
    counts = ["recordings", "phases", "subjects"]
    data = pd.DataFrame(rows, columns=["code", "step", *counts])
    shown = data
    if study.unit == "recording":
        shown = data.assign(recordings=data["recordings"].fillna(data["phases"]))
        counts.remove("phases")
    titles = {"phases": f"{study.unit.title()}s"}
    columns = [
        Variable("step", "Step"),
        *(Variable(key, titles.get(key, key.title()), "", 0) for key in counts),
    ]
    caption = f"From recorded to scored. A {study.unit} is scored even if the radar is wrong or refuses."
    return ResultTable(
        "flow", study.labelled(caption), data.assign(simulated=study.simulated), columns, shown
    )


def subjects(study: Study) -> list[ResultTable]:
    if not study.traits:
        return []
    columns = [Variable("characteristic", "Characteristic"), Variable("level", "Level")]
    columns += [Variable("subjects", "Subjects", decimals=0), Variable("percent", "Share", "%", 0)]
    columns += [Variable("mean", "Mean", decimals=1), Variable("sd", "SD", decimals=1)]
    columns += [Variable(key, key.title(), decimals=1) for key in ("median", "least", "greatest")]
    caption = f"Participants: the {count(study.table['subject'].nunique(), 'subject')} analysed."
    data = participants(study.table, study.traits.values()).assign(simulated=study.simulated)
    columns = [one for one in columns if data[one.key].replace("", None).notna().any()]
    return [ResultTable("participants", study.labelled(caption), data, columns)]


def reviews(study: Study) -> list[ResultTable]:
    if not (reviewed := study.reviews):
        return []
    total = totals(review for own in reviewed for review in own)
    rows = [
        ("recordings", "Recordings analysed", len(study.included)),
        ("reviewed", "Recordings reviewed", len(reviewed)),
        ("approved", "Recordings approved", sum(all(one["approved"] for one in own) for own in reviewed)),
        *((key, words, total[key]) for key, words in _REVIEW_COUNTS.items()),
    ]
    data = pd.DataFrame(rows, columns=["code", "count_of", "value"])
    shown = data.assign(value=[f"{round(value, 1):g}" for value in data["value"]])
    caption = study.labelled("Review of the references. An excluded stretch is left out for every method.")
    columns = [Variable("count_of", "Count of"), Variable("value", "Total", figures=True)]
    return [ResultTable("reviews", caption, data, columns, shown)]


def folds(study: Study) -> list[ResultTable]:
    if (training := study.training) is None:
        return []
    spelt = {subject_key(subject): subject for subject in study.table["subject"]}
    rows = [
        {"fold": n + 1, "subjects": ", ".join(spelt.get(one, one) for one in people)}
        | {name: training.chosen(name, n) for name in training.candidates}
        for n, people in enumerate(training.folds)
    ]
    columns = [Variable("fold", "Fold"), Variable("subjects", "Tested on")]
    columns += [Variable(name, f"Chosen for {name}") for name in training.candidates]
    caption = "The folds. Each is trained or tuned on the subjects of all the others."
    return [ResultTable("folds", caption, pd.DataFrame(rows), columns)]


def settings(study: Study) -> list[ResultTable]:
    rows = []
    for name, changes in study.choice.methods.items():
        values = study.choice.method(name).settings(changes) if changes or name != "auto" else {}
        values |= dict.fromkeys(study.tuned(name), "chosen in each fold")
        if values:
            rows.append((name, ", ".join(f"{key} = {value}" for key, value in values.items())))
    frame = pd.DataFrame(rows, columns=["method", "settings"])
    columns = [METHOD, Variable("settings", "Settings", share=0.75)]
    return [ResultTable("settings", "The settings of each method.", frame, columns)] if rows else []


def exclusions(study: Study) -> ResultTable:
    columns = [
        Variable("recording", "Recording", share=0.24),
        Variable("reason", "Reason", share=0.38),
        Variable("notes", "Notes", share=0.2),
    ]
    if study.unit == "phase":
        columns.insert(1, Variable("phase", "Phase", share=0.1))
    shown = study.exclusions.assign(phase=study.exclusions["phase"].replace("", "all"))
    caption = study.labelled("What is not scored, and why.")
    return ResultTable("exclusions", caption, study.exclusions, columns, shown)
