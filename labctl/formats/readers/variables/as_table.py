"""Named arrays and scalars, as MATLAB, HDF5 and NumPy files hold them, as a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._column_titles import hertz_in, seconds_in, split_unit, words
from labctl.formats._columns import FileColumn, FileTable, as_samples
from labctl.formats._layout_flag import Layout
from labctl.formats._limits import MAX_COLUMNS
from labctl.formats._recording import noted
from labctl.formats.readers.variables.matrix import Matrices
from labctl.formats.roles.by_name import role_of
from labctl.formats.timing.find_time_column import classify

DEEPEST = 8
_FEW_CELLS = 4
_NAME_LISTS = re.compile(r"((ch|chan|channel|sig|signal|column) ?)?(labels?|names?|titles?)|channels")
OBJECT = object()
"""Stands for a variable that cannot be opened."""

_RATE = re.compile(
    r"\b(fs|f s|sr|srate|sfreq|fsamp(le)?|fps|sampl(e|ing) ?(rate|freq|frequency)|frame ?rate|rate)\b"
)
_PERIOD = re.compile(r"\b(dt|ts|tinterval|sampl(e|ing) ?(period|interval))\b|^interval$")
_START = re.compile(r"\b(t 0|start|offset(?= s$))\b")
_CARRIER = re.compile(r"(carrier( freq(uency)?)?|fc|f c|cw freq(uency)?)")
# labctl's own exports list phases and a review's edits, which are no signals.
_EXPORTED_MARKS = re.compile(
    r"(phases|excluded_\w+)\.(start_s|end_s|finished)|reviewed_\w+\.(time_s|interval_s|ectopic)"
)
_NOT_SAMPLING = {"heart", "pulse", "breath", "breathing", "resp", "respiration", "baud"}


@dataclass
class Variables:
    """Nested names are joined with dots."""

    arrays: dict[str, Samples] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def add(self, name: str, value: object, depth: int = 0) -> None:
        """An array, a dict for a structure, a tuple of dicts for an array of them, or a list for cells."""
        if depth > DEEPEST or value is OBJECT:
            kinds = "a MATLAB table (use table2array) or datetime (use posixtime)"
            self.leave_out(name, f"is an object, such as {kinds}, or lies too deep")
        elif isinstance(value, dict):
            for key, item in value.items():
                self.add(f"{name}.{key}" if name else key, item, depth + 1)
        elif isinstance(value, tuple) and value and not any(map(_is_long, value[0].values())):
            self.add(name, {key: [item[key] for item in value] for key in value[0]}, depth)  # one row each
        elif isinstance(value, tuple | list):
            self._add_items(name, value, depth)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "US":
            self.texts[name] = [str(text).strip() for text in value.ravel()]
        elif isinstance(value, np.ndarray) and value.dtype.kind in "mM":
            since = value - np.datetime64(0, "s") if value.dtype.kind == "M" else value
            self.arrays[f"{name}_s"] = since / np.timedelta64(1, "s")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            self.arrays[name] = value
        else:
            self.leave_out(name, "holds no numbers")

    def _add_items(self, name: str, items: Sequence[object], depth: int) -> None:
        arrays = [item for item in items if isinstance(item, np.ndarray)]
        kinds = {array.dtype.kind for array in arrays if array.size} if len(arrays) == len(items) else {"O"}
        if kinds == {"U"}:
            self.texts[name] = ["".join(array.ravel()).strip() for array in arrays]
        elif kinds <= set("biufc") and all(array.size <= 1 for array in arrays):
            self.arrays[name] = np.array([array.item() if array.size else np.nan for array in arrays])
        elif len(items) <= MAX_COLUMNS:
            if (lone := sum(a.size == 1 and a.dtype.kind != "U" for a in arrays)) > 2 * _FEW_CELLS:
                self.leave_out(f"Each of the {lone} single numbers in {name}", "stands among unlike cells")
            for n, item in enumerate(items, 1):
                self.add(f"{name}({n})" if isinstance(items, tuple) else f"{name}{{{n}}}", item, depth + 1)
        elif kinds <= set("biufc") and len({array.shape for array in arrays}) == 1:
            self.arrays[name] = np.stack(arrays)  # one frame each
        elif isinstance(items, tuple):
            self.add(name, {key: [item[key] for item in items] for key in items[0]}, depth)
        else:
            self.leave_out(name, f"has {len(items)} unlike cells, over the limit of {MAX_COLUMNS}")

    def leave_out(self, name: str, why: str) -> None:
        self.notices.append(_left_out(name, why))

    def scalar(self, name: str) -> float | None:
        value = self.arrays.get(name)
        if value is None or value.size != 1 or value.dtype.kind == "c" or not np.isfinite(value).all():
            return None
        return float(value.ravel()[0])


def _left_out(name: str, why: str) -> Notice:
    return noted("variable_left_out", f"{name or 'The array'} {why}, and was left out.")


def cell_columns(array: Samples) -> Samples:
    """A single row counts as a column."""
    table = array.ndim == 2 and min(array.shape) > 1
    return array.T if table else array.reshape(1, array.size, order="F")


def cells(columns: list[list[object]]) -> object:
    """A cell array for `Variables.add`. One that holds a table must not have its columns laid end to end."""
    items = [item for column in columns for item in column]
    if not items or any(map(_is_long, items)):
        return items
    arrays = [[np.asarray(item) for item in column] for column in columns]
    if all(array.dtype.kind in "biufc" for column in arrays for array in column):
        return np.array([[array.item() if array.size else np.nan for array in column] for column in arrays]).T
    if len(columns[0]) <= max(len(columns), _FEW_CELLS):
        return items
    if all(column[0].dtype.kind == "U" for column in arrays):
        titles = ["".join(column[0].ravel()) for column in arrays]
        if len(set(titles)) == len(titles):
            return {title: column[1:] for title, column in zip(titles, columns, strict=True)}
    return {f"column {n}": column for n, column in enumerate(columns, 1)}


def _is_long(value: object) -> bool:
    return not isinstance(value, np.ndarray) or (value.size > 1 and value.dtype.kind != "U")


def tables_of(variables: Variables, layout: Layout) -> list[FileTable]:
    """The elements of a struct array are runs, such as trial(2), unless each is one channel."""
    table = _table(variables, layout)
    runs: dict[str, list[FileColumn]] = {}
    for column in table.columns:
        element = re.match(r"(.*?\((\d+)\))\.", column.label)
        if element:
            keys = (f"{element[1]}.{key}" for key in ("name", "label", "title"))
            column.sensor = "".join(next(filter(None, map(variables.texts.get, keys)), []))
        own_name = element and role_of(column.label[element.end() :]) is None and column.sensor
        runs.setdefault(element[1] if element and element[2] != "1" and not own_name else "", []).append(
            column
        )
    tables = [replace(table, columns=runs.pop("", []))]
    for title, columns in runs.items():
        for column in columns:
            column.name = column.label.removeprefix(f"{title}.")
        tables.append(replace(table, columns=columns, title=title, later=True, notices=[]))
    return tables


def _table(variables: Variables, layout: Layout) -> FileTable:
    table = FileTable([], notices=variables.notices, simulated=bool(variables.scalar("simulated")))
    kept = {name: array for name, array in variables.arrays.items() if not _EXPORTED_MARKS.fullmatch(name)}
    scalars = {name: value for name in kept if (value := variables.scalar(name)) is not None}
    arrays = {name: np.squeeze(array) for name, array in kept.items() if array.size > 1}
    matrices = Matrices(arrays, scalars, layout, table)
    found = {name: matrices.columns(name) or _columns(name, array, table) for name, array in arrays.items()}
    table.columns = [column for name in found if name not in matrices.axes for column in found[name]]
    if not table.columns:
        text = " ".join(["it holds no vector of numbers.", *table.notices, "Save the samples as one."])
        raise LabctlError(text if table.notices else noted("no_samples", text))
    for column in table.columns:
        keys = (f"{column.name}.unit", f"unit_{column.name}", f"{column.name}.units")
        column.unit = column.unit or "".join(next(filter(None, map(variables.texts.get, keys)), []))
    classify(table)
    _add_sensors(found, variables.texts)
    rates_hz, starts_s = _settings(scalars, table)
    table.rate_hz = rates_hz.pop((), None) or None
    for column in table.columns:
        column.rate_hz = _setting_for(column, rates_hz) or None
        column.start_s = _setting_for(column, starts_s) or 0.0
    matrices.add_rates()
    _demote_spectra(table)
    _order_axes(table)
    return table


def _add_sensors(found: Mapping[str, list[FileColumn]], texts: Mapping[str, list[str]]) -> None:
    """From a list of names beside the one matrix that has as many columns."""
    for key, names in texts.items():
        parent, _, leaf = key.rpartition(".")
        # One word may be the name of a trial, such as "breathing".
        if _NAME_LISTS.fullmatch(" ".join(words(leaf))) and (names[1:] or role_of("".join(names)) == "ecg"):
            beside = [columns for name, columns in found.items() if name.rpartition(".")[0] == parent]
            fitting = [c for c in beside if len(c) == len(names) and c[-1].kind == "signal"]
            for column, name in zip(fitting[0], names, strict=True) if len(fitting) == 1 else ():
                column.sensor = name


def _columns(name: str, array: Samples, table: FileTable) -> list[FileColumn]:
    """A matrix has its samples along its longer side."""
    if array.ndim == 1:
        return [FileColumn(name, as_samples(array), stand_in="column 1")]
    if array.ndim > 2 or min(array.shape) > MAX_COLUMNS:
        shape = " x ".join(map(str, array.shape))
        notice = _left_out(name, f"is {shape}, neither a few channels nor frames")
        remedy = "If it is a radar's frames, pass --layout holds=chirps or holds=bins."
        table.notices.append(notice.reworded(f"{notice} {remedy}"))
        return []
    lines = array.T if array.shape[0] >= array.shape[1] else array
    return [
        FileColumn("", as_samples(line), stand_in=f"{name}[{n}]" if name else f"column {n}")
        for n, line in enumerate(lines, 1)
    ]


def _settings(scalars: Mapping[str, float], table: FileTable) -> tuple[dict[tuple[str, ...], float], ...]:
    """Rates and start times, under the words that say whose they are: ecg for ``fs_ecg``."""
    rates_hz: dict[tuple[str, ...], float] = {}
    starts_s: dict[tuple[str, ...], float] = {}
    stated: dict[tuple[str, ...], dict[str, float]] = {}
    for name, value in scalars.items():
        parent, _, leaf = name.rpartition(".")
        stem, unit = split_unit(leaf)
        text = " ".join(words(stem))
        # A field of a structure of settings speaks for all; one beside a signal speaks for that signal.
        owner = words(parent) if any(c.label.startswith(parent) for c in table.columns) else []
        if _CARRIER.fullmatch(text) and value * (hertz_in(unit) or 1) >= 1e6:
            table.carrier_hz = value * (hertz_in(unit) or 1)
        elif start := _START.search(f"{text} {unit}".strip()):
            if start[0] == "t 0" or unit == "s":
                starts_s[(*owner, *_START.sub("", f"{text} s").split()[:-1])] = value
        elif not 1e-20 < value < 1e20:
            continue
        elif (rate := _RATE.search(text)) and unit != "bpm":
            whose = _RATE.sub("", text).split()
            if rate[0] != "rate" or hertz_in(unit) or not _NOT_SAMPLING.intersection(whose):
                stated.setdefault((*owner, *whose), {})[name] = value * (hertz_in(unit) or 1)
        elif _PERIOD.search(text) and (seconds_in(unit) or value < 0.25):
            rates_hz.setdefault((*owner, *_PERIOD.sub("", text).split()), 1 / value / (seconds_in(unit) or 1))
    for key, named_hz in stated.items():
        rates_hz[key] = _agreed_rate_hz(named_hz, table)
    return rates_hz, starts_s


def _agreed_rate_hz(named_hz: Mapping[str, float], table: FileTable) -> float:
    """0 where a workspace holds rivals, such as ``fs`` and ``Fs``."""
    if max(named_hz.values()) <= 1.001 * min(named_hz.values()):
        return next(iter(named_hz.values()))
    listed = " and ".join(f"{name} = {rate_hz:.6g} Hz" for name, rate_hz in named_hz.items())
    table.untimed_notices.append(noted("no_sample_rate", f"It gives several sample rates: {listed}."))
    return 0.0


def _setting_for(column: FileColumn, settings: Mapping[tuple[str, ...], float]) -> float | None:
    own = {*words(column.label), role_of(column.label)}
    fitting = [whose for whose in settings if whose and own.issuperset(whose)]
    return settings[max(fitting, key=len)] if fitting else None


def _demote_spectra(table: FileTable) -> None:
    """Beside a radar signal with a sample rate, a vector of frequencies is left over from an FFT."""
    if any(role_of(c.label) == "radar" and (c.rate_hz or table.rate_hz) for c in table.columns):
        for column in table.columns:
            if column.kind == "frequency" and np.nanmin(column.values) <= 0:
                column.kind = "signal"


def _order_axes(table: FileTable) -> None:
    """Variables have no left and right. Where time vectors are alike in length, pair them by name."""
    axes = [column for column in table.columns if column.kind == "time" and column.name]
    for axis in axes:
        whose = set(words(axis.name)) - {"t", "time", "s", "ms"}
        mine = [
            c for c in table.columns if c.kind == "signal" and whose & {*words(c.label), role_of(c.label)}
        ]
        if mine and len(axes) > 1:
            table.columns.remove(axis)
            table.columns.insert(table.columns.index(mine[0]), axis)
