"""What each vendor's header adds to the general rules. A new vendor is one function and one line below."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from labctl._errors import LabctlError
from labctl.formats._column_titles import fold, hertz_in, is_unit, seconds_in
from labctl.formats._columns import FileColumn, FileTable, default_step, rate_of
from labctl.formats.readers.text import wearables
from labctl.formats.readers.text.cells import NUMBER, TEXT, cell_at, kind_of, number_or_none
from labctl.formats.readers.text.clock import time_of_day_s
from labctl.formats.readers.text.header import Header
from labctl.formats.timing.find_time_column import rises


def _under(row: Sequence[str], column: FileColumn) -> str:
    """The cell of a header line that stands above a column."""
    return cell_at(row, column.number and column.number - 1)


def _rate_hz(period: str) -> float | None:
    return rate_of(number_or_none(period) or 0)


def _name_last(table: FileTable, names: Sequence[str], units: Sequence[str]) -> list[FileColumn]:
    """Name the channels from a list that leaves out the time column. Returns the columns before them."""
    spare = len(table.columns) - len(names)
    if spare < 0:
        table.say(
            "header_mismatch", f"The header lists {len(names)} channels, but fewer columns have numbers."
        )
        return []
    if spare:
        _check_time_is_first(table)
    for place, column in enumerate(table.columns[spare:]):
        column.name, column.unit, column.kind = names[place], cell_at(units, place), "signal"
    return table.columns[:spare]


def _check_time_is_first(table: FileTable) -> None:
    """These headers name the columns by their places, which a spreadsheet may have changed."""
    first, *others = (column.values[:1000].real for column in table.columns)
    if first.size > 10 and np.mean(np.diff(first) < 0) > 0.02:
        for column, values in zip(table.columns[1:], others, strict=True):
            if rises(values) and np.all(np.diff(values) > 0):
                raise LabctlError(
                    f"its time is in column {column.number}, though its header puts it first. "
                    "Export it again, and do not move the columns."
                )


def _expect_rows(table: FileTable, stated: str) -> None:
    count, rows = number_or_none(stated.rpartition(":")[2].strip()), len(table.columns[0].values)
    if count and rows < count < 1e15:
        table.say("header_mismatch", f"The header announces {count:.0f} samples, but the file has {rows}.")


def side_blocks(header: Header) -> list[int]:
    """Where each block of a side header begins: a setting, its value and its unit, then time and samples."""
    return [n for n, cell in enumerate(header.row("record length")) if fold(cell) == "record length"] or [0]


def _side(header: Header, table: FileTable) -> None:
    top = header.find("record length") or 0
    titled = fold(cell_at(header.rows[top], 3)) == "source"  # Siglent's older scopes
    for column in table.columns:
        start = max(n for n in [0, *side_blocks(header)] if n < (column.number or 1))
        pairs = (row[start : start + 2] for row in header.rows)
        settings = {fold(pair[0]): pair[1] for pair in pairs if len(pair) == 2}
        if column.number == start + 4:
            column.name, column.unit = (
                "time",
                "Hz" if fold(settings.get("horizontal units", "")) == "hz" else "s",
            )
        elif titled:
            column.name, column.unit = (_under(row, column) for row in [*header.rows, []][top : top + 2])
        elif column.number == start + 5:
            column.name, column.unit = settings.get("source", ""), settings.get("vertical units", "")
    _expect_rows(table, cell_at(header.row("record length"), 1))


def _side_start(rows: Sequence[Sequence[str]]) -> int | None:
    """The samples begin on the header's own first line."""
    for n, row in enumerate(rows[:20]):
        if len(row) > 4 and kind_of(row[0]) == TEXT and kind_of(row[3]) == kind_of(row[4]) == NUMBER:
            return n if kind_of(row[2]) != NUMBER else None
    return None


def _tektronix(header: Header, table: FileTable) -> None:
    for column in table.columns:
        if fold(column.name) == "time":
            column.unit = cell_at(header.row("horizontal units"), 1) or "s"
        else:
            column.unit = _under(header.row("vertical units"), column) or column.unit
            column.sensor = _under(header.row("label"), column)
    _expect_rows(table, cell_at(header.row("record length"), 1))


def _siglent(header: Header, table: FileTable) -> None:
    # "Horizontal Units" is the unit of the time per division. The column itself is in seconds.
    sources = re.findall(r"\b(C[H]?\d|F\d|MATH):", " ".join(header.row("vertical scale")))
    units = dict(re.findall(r"(\w+): ?([A-Za-z]+)\b", " ".join(header.row("vertical units"))))
    signals = table.columns[1:]
    if header.find("source") is None and len(sources) == len(signals):
        _name_last(table, sources, ["V"] * len(sources))
    for column in signals:
        column.unit = units.get(column.name) or ("" if fold(column.unit) == "value" else column.unit)
    _expect_rows(table, cell_at(header.row("record length"), 1))


def _rigol(header: Header, table: FileTable) -> None:
    for titles, values in zip(header.rows, header.rows[1:], strict=False):
        settings = dict(zip(map(fold, titles), values, strict=False))
        if "increment" in settings:
            table.rate_hz = _rate_hz(settings["increment"])
            start_s = number_or_none(settings.get("start", "")) or 0.0
            break
    else:
        origin = header.search(r"\bt0 ?= ?([-+.\de]+)")
        start_s = (origin and number_or_none(origin[1])) or 0.0
    for column in table.columns:
        column.start_s = start_s
        if column.name == "X" and not seconds_in(column.unit):
            column.kind = "index"
            column.start_s += float(np.nan_to_num(column.values[0])) / (table.rate_hz or np.inf)


def _infiniium(header: Header, table: FileTable) -> None:
    def setting(key: str) -> list[str]:
        match = header.search(rf'^"?{key}\b"?[:,;\t ]+(.*)')
        return re.findall(r'[^,;\t"]+', match[1].strip()) if match else []

    top = next((row for row in header.rows[: header.find("revision") or 0] if len(row) > 1), [])
    names = [cell for cell in top[1:] if cell]
    units = [unit.strip() for unit in setting("y ?units")]
    for column in table.columns:
        column.name = column.unit = ""
    count = max(len(names), len(units), 1)
    for column in _name_last(table, names + [""] * (count - len(names)), units)[:1]:
        if rises(column.values.real) or len(column.values) < 4:
            column.name, column.unit = "x", cell_at(setting("x ?units"), 0).strip()
    _expect_rows(table, cell_at(setting("points"), 0))


def _labview(header: Header, table: FileTable) -> None:
    titles = header.row("x_value")
    table.columns = [column for column in table.columns if _under(titles, column) != "Comment"]
    spectrum = fold(cell_at(header.row("x_dimension"), 1)) == "frequency"
    x_unit = "Hz" if spectrum else "s"
    for column in table.columns:
        column.name = _under(titles, column)
        column.unit = x_unit if column.name == "X_Value" else _labview_setting(header, "y_unit_label", column)
    stamp_s = time_of_day_s(cell_at(header.row("time"), 1))
    table.stamp_s = stamp_s if np.isfinite(stamp_s) else None
    signals = [column for column in table.columns if column.name != "X_Value"]
    rates_hz = [_rate_hz(_labview_setting(header, "delta_x", column)) for column in signals]
    if len(set(rates_hz)) > 1 and titles.count("X_Value") == 1:
        for column, rate_hz in zip(signals, rates_hz, strict=True):
            column.rate_hz = rate_hz
    elif set(rates_hz) == {1} and any("time" in fold(column.name) for column in signals):
        table.columns = signals  # LabVIEW's default step says nothing beside the user's own time channel
    elif (
        set(rates_hz) == {1}
        and _only_counts(table)
        and not spectrum
        and not default_step(table, signals, True)
    ):
        table.columns, table.rate_hz = signals, None
    elif len(set(rates_hz)) == 1 and (rate_hz := rates_hz[0]):
        table.rate_hz = rate_hz
        if len(signals) == len(table.columns):
            origin = number_or_none(cell_at(header.row("x0"), 1)) or 0.0
            table.columns.insert(
                0, FileColumn("X_Value", origin + np.arange(len(signals[0].values)) / rate_hz, x_unit)
            )
            _say_if_rounded(rate_hz, table)


def _only_counts(table: FileTable) -> bool:
    return all(np.all(np.diff(c.values[:100]) == 1) for c in table.columns if c.name == "X_Value")


def _labview_setting(header: Header, key: str, column: FileColumn) -> str:
    """With an X column to each channel, a channel's settings may stand above that."""
    row, place = header.row(key), (column.number or 1) - 1
    return cell_at(row, place) or (
        cell_at(row, place - 1) if place > 1 and "X_Value" in header.row("x_value")[1:] else ""
    )


def _say_if_rounded(rate_hz: float, table: FileTable) -> None:
    six_decimals = abs(round(1 / rate_hz, 6) * rate_hz - 1) < 1e-9
    if six_decimals and rate_hz >= 100 and abs(round(rate_hz) - rate_hz) >= 1e-6:
        text = f"Delta_X has six decimals, so {rate_hz:.6g} Hz may be off by {5e-5 * rate_hz:.2g} %."
        table.say("rate_rounded", text)


def _labview_start(rows: Sequence[Sequence[str]]) -> int | None:
    return next((n + 1 for n, row in enumerate(rows) if row and row[0] == "X_Value"), None)


def _signal_express(header: Header, table: FileTable) -> None:
    found = header.find("channel names")
    if found is not None and found + 1 < len(header.rows):
        names = [cell for cell in header.rows[found][1:] if cell] or header.rows[found + 1]
        _name_last(table, [name.rpartition(" - ")[2] for name in names if name], [])


def _waveform(header: Header, table: FileTable) -> None:
    if table.rate_hz == 1 and not default_step(table, table.columns, dated=not header.search(r"\b190[34]\b")):
        table.columns, table.rate_hz = [column for column in table.columns if column.kind != "time"], None


def _labchart(header: Header, table: FileTable) -> None:
    names = header.row("channeltitle")[1:]
    while names and not names[-1]:
        names.pop()
    units = [
        unit if (unit := cell_at(header.row("unitname"), n)) not in ("", "*") else span.rpartition(" ")[2]
        for n, span in enumerate(header.row("range")[1:], 1)
    ]
    # A channel that was switched off is a column of NaN, so go by position and not by count.
    last = table.columns[-1].number or 0
    first = table.columns[0]
    steps = np.diff(first.values[:50]) * (table.rate_hz or 0)
    timed = first.kind == "time" or last > len(names) or (len(steps) > 1 and abs(steps.mean() - 1) < 0.05)
    lead = max(last - len(names), int(timed)) if names else int(timed)
    if lead:
        _check_time_is_first(table)
    for column in table.columns:
        place = (column.number or 1) - 1 - lead
        column.name, column.unit = (
            (cell_at(names, place), cell_at(units, place)) if place >= 0 else ("time", "s")
        )


def _biopac(header: Header, table: FileTable) -> None:
    for n, row in enumerate(header.rows):
        if match := re.fullmatch(r"(\d{1,3}) channels?", " ".join(row).strip()):
            pairs = [line.strip('\t,;" ') for line in header.lines[n + 1 : n + 1 + 2 * int(match[1])]]
            for column in _name_last(table, pairs[::2], pairs[1::2]):
                column.kind = "time"
            return


def _biopac_start(rows: Sequence[Sequence[str]]) -> int | None:
    """Under the titles, a line may give each channel's number of samples."""
    for n, row in enumerate(rows[:-1]):
        if (
            any(row)
            and all(re.fullmatch(r"(?i)CH\d+|", cell) or seconds_in(cell) for cell in row)
            and "CH" in "".join(row).upper()
        ):
            counts = [re.fullmatch(r"([1-9]\d+)( samples)?", cell) for cell in rows[n + 1] if cell]
            later = [cell for row in rows[n + 2 : n + 12] for cell in row if cell]
            plainly = "samples" in "".join(rows[n + 1]) or not all(cell.isdigit() for cell in later)
            return n + 1 + bool(counts and all(counts) and plainly)
    return None


def _keysight_vna(header: Header, table: FileTable) -> None:
    first = table.columns[0]
    if fold(first.name) == "time" and not hertz_in(first.unit):
        first.unit = "s"
    if fold(first.name).startswith("power"):
        raise LabctlError("it is a power sweep, not a time record. Set the VNA's sweep type to CW time.")


def _fieldfox(header: Header, table: FileTable) -> None:
    """The titles and units stand in comments."""
    lines = [header.search(rf"^! ?{key} (.*)") for key in ("DATA(?! UNIT)", "FREQ UNIT", "DATA UNIT")]
    titles, axis_unit, unit = (line[1].strip(",;\t ") if line else "" for line in lines)
    for column in table.columns:
        column.name = _under(re.split(r" *[,;\t] *", titles), column)
        if column.number != 1:
            column.unit = unit if is_unit(unit) else ""
        elif not fold(column.name).startswith("time"):
            column.kind, column.unit = "frequency", axis_unit


def _gw_instek(header: Header, table: FileTable) -> None:
    """Each channel has two columns: time and volts, or else converter counts and nothing."""
    detail = fold(cell_at(header.row("mode"), 1)) == "detail"
    for column in table.columns:
        block, second = divmod((column.number or 1) - 1, 2)
        name, unit = (cell_at(header.row(key), 2 * block + 1) for key in ("source", "vertical units"))
        timed = not second and any(other.number == 2 * block + 2 for other in table.columns)
        column.name, column.unit = ("time", "s") if timed else (name, unit if detail else "")
    if not detail:
        table.say("unscaled", "The values are converter counts.")


def _nothing(header: Header, table: FileTable) -> None:
    """The general rules are enough."""


@dataclass(frozen=True)
class Vendor:
    format: str
    sign: str
    """A regular expression that the top of the file matches."""
    apply: Callable[[Header, FileTable], None] = _nothing
    first_row: Callable[[Sequence[Sequence[str]]], int | None] | None = None
    has_titles: bool = True
    """Whether to look for a line of titles above the rows."""
    side_header: bool = False
    one_column: bool = False
    """Then a comma within a row is a decimal mark."""


_S = r'"?[,;\t] *"?'
_SIDE = rf'^"?Record Length{_S}[^;\t\n]*?{_S}(Points)?{_S}[-+]?\d'

_EMPATICA = rf'\A(?:(?!"?[-+.\d]).*\n){{0,9}}"?{wearables.EMPATICA_START}"?'
VENDORS = (
    Vendor(
        "LabVIEW measurement",
        r"^\"?LabVIEW Measurement|^\*\*\*End_of_Header",
        _labview,
        _labview_start,
        has_titles=False,
    ),
    Vendor(
        "OpenSignals text",
        r'^"?# OpenSignals|^# ?\{.*sampling rate.*(column|sensor)|^# ?\{.*(column|sensor).*sampling rate',
        wearables.opensignals,
        has_titles=False,
    ),
    Vendor("BITalino text", r"^\W*\{.*(ChannelsOrder|ColumnLabels)", wearables.bitalino, has_titles=False),
    Vendor(
        "Apple Watch ECG",
        r'[,;\t] *"?Watch\d+[,.]\d',
        wearables.apple_watch,
        has_titles=False,
        one_column=True,
    ),
    Vendor("LabChart text", r'^"?(Interval|ChannelTitle)=["\t,;]', _labchart, has_titles=False),
    Vendor("BIOPAC text", r"sec/sample.*\n+\"?\d+ channels?", _biopac, _biopac_start),
    Vendor("NI logger text", r"^channel names:", _signal_express, has_titles=False),
    Vendor("NI logger text", r"^(waveform|delta t)[\t,;]|^NI VI Logger", _waveform),
    Vendor("Keysight VNA CSV", r'^"?(!CSV A|BEGIN CH\d+_DATA|# Channel \d+"?\W*# Trace)', _keysight_vna),
    Vendor("Keysight VNA CSV", r"^! ?FILETYPE CSV", _fieldfox, has_titles=False),
    Vendor("GW Instek CSV", rf'^"?Memory Length{_S}\d', _gw_instek, has_titles=False),
    Vendor(
        "Empatica CSV",
        r'\A"?1\d{9}(\.0+)?"?([,;\t].*)?\n"?[1-9]\d{0,3}(\.0+)?"?([,;\t]|$)'
        rf'|{_EMPATICA}([,;\t].*)?\n+"?(1|4|32|64)\.0+"?([,;\t]|$)',
        wearables.empatica,
        wearables.empatica_start,
        has_titles=False,
    ),
    Vendor(
        "Empatica CSV",
        rf'{_EMPATICA}[,;\t] *"?IBI',
        wearables.empatica_intervals,
        wearables.empatica_start,
        has_titles=False,
    ),
    Vendor("R&S VNA CSV", r"(re|db|mag|ang):Trc\d"),
    Vendor("Infiniium CSV", r'^"?XOrg\b', _infiniium, has_titles=False),
    Vendor("InfiniiVision CSV", r'^"?x-axis\b'),
    Vendor("Rigol CSV", rf"{_S}(Start{_S}Increment|Increment{_S}Start)|\btInc ?=", _rigol),
    Vendor(
        "Siglent CSV",
        rf'^"?Record Length{_S}.*{_S}Source{_S}',
        _side,
        _side_start,
        has_titles=False,
        side_header=True,
    ),
    Vendor("Siglent CSV", rf'^"?(Record Length{_S}Analog|Vertical Scale{_S}CH?\d:)', _siglent),
    Vendor("Tektronix CSV", _SIDE, _side, _side_start, has_titles=False, side_header=True),
    Vendor("Tektronix CSV", rf'^"?(Waveform Type|Point Format|Horizontal Units){_S}', _tektronix),
)
GENERAL = Vendor("delimited text", "")


def vendor_of(lines: Sequence[str]) -> Vendor:
    top = "\n".join(line[:1000] for line in lines[:60]).replace("\u00a0", " ")
    top = re.sub(r"(?m)^ +| +(?=[,;\t])", "", top)
    return next((v for v in VENDORS if re.search(v.sign, top, re.IGNORECASE | re.MULTILINE)), GENERAL)
