"""Headers of wearables and biosignal kits, which name their channels above the table. See `vendors`."""

import json
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from labctl._errors import LabctlError
from labctl.formats._column_titles import is_unit
from labctl.formats._columns import FileTable, rate_of
from labctl.formats.readers.text.cells import number_or_none
from labctl.formats.readers.text.clock import clock_seconds
from labctl.formats.readers.text.header import Header
from labctl.formats.roles.by_name import role_of

_NAMES = r"labels?|(?:channel|signal|column)(?:s|[ _]?(?:names?|labels?|type))?|leads?|sensors?"
EMPATICA_START = r"(?:1\d{9}(?:\.0+)?|20\d\d-\d\d-\d\d \d\d:\d\d:\d\d)"
_EMPATICA_SENSORS: dict[tuple[float, int], str] = {
    (64, 1): "BVP",
    (1, 1): "heart rate",
    (4, 1): "EDA or temperature",
    (32, 3): "accelerometer",
}
_LEADING_COLUMNS = 5  # of a BITalino: a counter and four digital lines


def name_from_header(header: Header, table: FileTable) -> None:
    """For any table without titles: a line such as ``# Labels:= ECG`` that lists one name for each signal."""
    signals = [column for column in table.columns if column.kind == "signal"]
    # Above a single column, any heading passes for its title.
    if any(role_of(column.name) if len(table.columns) == 1 else column.name for column in signals):
        return
    names = _listed(header, _NAMES, len(signals))
    units = _listed(header, "units?", len(signals))
    for place, column in enumerate(signals):
        column.name = names[place] if names else column.name
        column.unit = column.unit or (units[place] if units else "")


def _listed(header: Header, keys: str, count: int) -> list[str]:
    for line in reversed(header.lines):
        if found := re.match(rf'[#%!/\s"]*(?:{keys})"?(?: *:=| *[:=,;\t])(.*)', line[:2000], re.IGNORECASE):
            for marks in (r"[\t,;]", r"\s"):
                cells = [cell for part in re.split(marks, found[1]) if (cell := part.strip(" \"'[]"))]
                if len(cells) == count and all(number_or_none(cell) is None for cell in cells):
                    return cells
    return []


def apple_watch(header: Header, table: FileTable) -> None:
    """The keys are in the phone's language, but the last two lines are always the lead and the unit."""
    values = [re.split(r"[,;\t]", line, maxsplit=1)[-1].strip('",;\t ') for line in header.lines]
    lead, unit = ["", "", *filter(None, values)][-2:]
    # Of all the values, only the rate is three digits and a word.
    rate = header.search(r'^[^,;\t\n]+[,;\t] *"?(\d{3}(?:[.,]\d+)?)[ \u00a0\u202f]?[^\W\d]')
    table.rate_hz = number_or_none(rate[1]) if rate else table.rate_hz
    for column in table.columns:
        column.name, column.unit = lead, unit if is_unit(unit) else ""
        column.kind, column.sensor = "signal", "ECG"


def empatica(header: Header, table: FileTable) -> None:
    """One line is the time of the start, and the next the rate. Each sensor has a rate of its own."""
    start, rate = (row[0] for row in [*filter(any, header.rows)][-2:])
    table.rate_hz = number_or_none(rate)
    start_s = number_or_none(start) or float(clock_seconds([start], start)[0])
    sensor = _EMPATICA_SENSORS.get((table.rate_hz or 0, len(table.columns)), "")
    for column in table.columns:
        column.start_s, column.sensor = start_s, sensor
    if sensor:
        table.say("role_guessed", f"By its rate, it was taken as an Empatica's {sensor}.")


def empatica_start(rows: Sequence[Sequence[str]]) -> int | None:
    """Titles may stand above the line with the start."""
    filled = [n for n, row in enumerate(rows[:20]) if any(row)]
    for n, following in pairwise(filled):
        if re.fullmatch(EMPATICA_START, rows[n][0]):
            return following if "IBI" in rows[n] else following + 1
    return None


def empatica_intervals(header: Header, table: FileTable) -> None:
    for column, name in zip(table.columns, ("time", "IBI"), strict=False):
        column.name, column.unit = name, "s"


def opensignals(header: Header, table: FileTable) -> None:
    """Each device has a counter and its digital lines first, and then one column for each sensor."""
    titles: list[tuple[str, str | None]] = []
    width = table.columns[-1].number or 0
    try:
        devices = sorted(_json(header).values(), key=lambda device: device.get("position", 0))
        for device in devices:
            sensors = [str(sensor) for sensor in device.get("sensor") or device["label"]]
            leading = width - len(sensors) if len(devices) == 1 else _LEADING_COLUMNS
            unnamed = ["digital" if place else "nSeq" for place in range(leading)]
            names = device.get("column") or unnamed + (device.get("label") or sensors)
            titles += zip(map(str, names), [None] * (len(names) - len(sensors)) + [*sensors], strict=True)
            table.rate_hz = rate_of(1 / float(device["sampling rate"]))
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError) as error:
        raise LabctlError("its OpenSignals header is damaged. Export it again.") from error
    _name_columns(table, titles)


def bitalino(header: Header, table: FileTable) -> None:
    """The first OpenSignals, which lists all columns in one line of JSON."""
    try:
        settings = _json(header)
        names = [str(name) for name in settings.get("ChannelsOrder") or settings["ColumnLabels"]]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise LabctlError("its BITalino header is damaged. Export it again.") from error
    _name_columns(table, [(name, None if re.match(r"(?i)n?seq|dig|[io]\d$", name) else "") for name in names])


def _json(header: Header) -> Any:
    found = header.search(r'^"?# ?(\{.*\})')
    text = found[1].replace('""', '"') if found and found[0].startswith('"') else found[1] if found else ""
    return json.loads(text if '"' in text else text.replace("'", '"'))


def _name_columns(table: FileTable, titles: list[tuple[str, str | None]]) -> None:
    """A title's sensor is None for a counter or a digital line."""
    for column in list(table.columns):
        place = (column.number or 1) - 1
        column.name, sensor = titles[place] if place < len(titles) else ("", "")
        if sensor is not None:
            column.kind, column.sensor = "signal", "" if sensor == "RAW" else sensor
        elif place == 0:
            column.kind = "index"
        else:
            table.columns.remove(column)
            if np.nanmax(column.values.real) > np.nanmin(column.values.real):
                table.say("column_left_out", f"Column {place + 1} is no sensor's, and was left out.")
    if all(np.all(c.values[:100] == np.round(c.values[:100])) for c in table.columns):
        table.say("unscaled", "The values are converter counts.")
