"""Holds and pauses in sentences, from an analysis's table."""

from typing import Any

import pandas as pd

from labctl.report._format import plain

NOT_A_DIAGNOSIS = "These are pauses in chest motion, not a diagnosis."


def breathing_lines(table: pd.DataFrame) -> list[str]:
    """Of the first method that looked for pauses. Empty if there is neither a hold nor a pause."""
    looked = table[table["pauses"].notna() | table["pause_reference"].notna()]
    rows = table[table["method"] == (looked if len(looked) else table)["method"].iloc[0]]
    lines, any_pause = [], False
    for row in rows.to_dict("records"):
        if row["kind"] == "hold" and row["verdict"] != "other person":
            words = _hold(row)
        elif row["pauses"] > 0 or row["reference_pauses"] > 0:
            words, any_pause = _pauses(row), True
        else:
            continue
        names = [] if row["kind"] == "recording" else [plain(row["phase"])]
        if rows["person"].nunique() > 1:
            names.append(f"person {row['person']:.0f}")
        lines.append(f"{', '.join(names)}: {words}" if names else words)
    return [*lines, NOT_A_DIAGNOSIS] if any_pause else lines


def _hold(row: dict[Any, Any]) -> str:
    if pd.isna(row["hold_kept"]):
        return "Neither a belt nor the radar shows whether the breath was held."
    words = f"The breath-hold was {'kept' if row['hold_kept'] else 'not kept'}, by the {row['hold_source']}"
    if pd.isna(row["hold_start_s"]):
        return f"{words}: the chest never rested."
    cue = f"{row['start_s']:.1f} to {row['start_s'] + row['duration_s']:.1f} s"
    return f"{words}: still from {row['hold_start_s']:.1f} to {row['hold_end_s']:.1f} s, for a cue of {cue}."


def _pauses(row: dict[Any, Any]) -> str:
    count = int(row["pauses"]) if row["pauses"] > 0 else 0
    words = f"The radar shows {count or 'no'} {'pause' if count == 1 else 'pauses'} in breathing"
    if count and pd.notna(row["pauses_per_hour"]):
        words += f" ({row['pauses_per_hour']:.1f} an hour)"
    if count:
        words += f", {'of' if count == 1 else 'the longest of'} {row['longest_pause_s']:.0f} s"
    if row["pause_reference"] == "cues":
        return f"{words}, where none was cued."
    if row["pause_reference"] == "belt":
        return (
            f"{words}. The belt shows {row['reference_pauses']:.0f}: {row['matched_pauses']:.0f} found, "
            f"and {row['false_pauses']:.0f} false."
        )
    return f"{words}."
