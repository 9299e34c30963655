"""Tables whose rows belong to several signals, told apart by a column of text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labctl._arrays import Floats, Ints, Mask
from labctl.formats._column_titles import fold, words
from labctl.formats._columns import FileTable, LabelColumn
from labctl.formats.roles.by_name import is_other, role_of

_MOST_SIGNALS = 64
_TITLES = {"channel", "chan", "ch", "sensor", "source", "signal", "lead", "metric", "variable", "stream"}
_TITLES |= {"device", "parameter", "trace", "antenna", "measurement", "modality"}


def by_signal(table: FileTable) -> list[FileTable]:
    """One table for each signal. A column that only names a phase or an event leaves the table whole."""
    labels = next((labels for labels in table.labels if _names_signals(labels, table)), None)
    for other in table.labels:
        if other is not labels and other.left_out:
            table.notices.append(other.left_out)
    if labels is None:
        return [replace(table, labels=[])]
    listed = ", ".join(map(repr, labels.names[:6]))
    text = f"Its rows belong to several signals ({listed}), which were told apart by column {labels.number}."
    table.say("rows_split", text)
    if unlabelled := np.count_nonzero(np.isnan(labels.codes)):
        table.say("rows_left_out", f"Rows that name no signal were left out: {unlabelled}.")
    parts = [_part(table, labels, code) for code in np.argsort(-np.bincount(_known(labels)), kind="stable")]
    # Beside an ECG, a heart rate is only the device's own reading of it.
    for part in parts:
        part.later = role_of(part.title) == "rates" and "ecg" in map(role_of, labels.names)
    return sorted(parts, key=lambda part: part.later)


def _known(labels: LabelColumn) -> Ints:
    return labels.codes[np.isfinite(labels.codes)].astype(int)


def _names_signals(labels: LabelColumn, table: FileTable) -> bool:
    codes, signals = _known(labels), [column for column in table.columns if column.kind == "signal"]
    if not signals or not 1 < len(labels.names) <= _MOST_SIGNALS or len(codes) < 0.9 * len(labels.codes):
        return False
    if fold(labels.title) in ("unit", "units") or any(
        role_of(c.name) in ("intervals", "beats") for c in signals
    ):
        return False
    if not len(switches := np.flatnonzero(np.abs(np.diff(labels.codes)) > 0)):
        return False
    titled = bool(_TITLES.intersection(words(labels.title)))
    sensors = {role_of(name) or (is_other(name) and name) for name in labels.names} - {None, False}
    one_clock = False
    if times := next((column for column in table.columns if column.kind == "time"), None):
        steps = np.diff(times.values)
        # One signal's clock does not start again, or stand still, just where the text changes.
        if np.mean(steps[switches] <= 0) >= 0.4 and np.sum(np.delete(steps, switches) <= 0) < 0.1 * len(
            steps
        ):
            return True
        one_clock = np.allclose(steps[switches], np.nanmedian(steps), rtol=0.1)
    # Phases, such as rest and breathing, come in a few long runs, and the signal goes on through them.
    mixed = len(switches) > max(4 * len(labels.names), len(codes) / 2000) or 1 in np.diff(switches)
    if mixed and (titled or len(sensors) > 1):
        return True
    if any(role_of(column.name) for column in signals) or (one_clock and not titled):
        return False
    named = bool(sensors - {"belt", "beats"})
    return (named or _leaps(signals[0].values, switches)) if mixed else named and (titled or len(sensors) > 1)


def _leaps(values: Floats, switches: Ints) -> bool:
    steps = np.abs(np.diff(values))
    within = np.delete(steps, switches)
    return len(within) < len(switches) / 4 or bool(np.nanmedian(steps[switches]) > 10 * np.nanmean(within))


def _part(table: FileTable, labels: LabelColumn, code: int) -> FileTable:
    name, rows = labels.names[code], labels.codes == code
    columns = [replace(c, values=c.values[rows], number=None, stand_in=c.label) for c in table.columns]
    # A row number counts the rows of all signals.
    columns = [column for column in columns if column.kind != "index" and np.isfinite(column.values).any()]
    signals = [column for column in columns if column.kind == "signal"]
    for column in columns:
        column.name = name if [column] == signals else f"{name} {column.label}"
        column.unit = column.unit or (_unit(table.labels, rows) if [column] == signals else "")
    timed = len(signals) < len(columns)
    return replace(
        table,
        columns=columns,
        title=name,
        rate_hz=None if timed else table.rate_hz,
        notices=[*table.notices],
        labels=[],
    )


def _unit(columns: Sequence[LabelColumn], rows: Mask) -> str:
    for labels in columns:
        if fold(labels.title) in ("unit", "units") and np.isfinite(code := labels.codes[rows][0]):
            return labels.names[int(code)]
    return ""
