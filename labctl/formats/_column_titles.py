"""What a column's title says: its words, its unit, and whether it is an axis."""

import re
import unicodedata
from typing import Literal

Axis = Literal["time", "index", "frequency"]

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "seg"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "μsec", "micros", "microsec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("ps", "picoseconds"), 1e-12),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("day", "days"), 86400.0),
    **dict.fromkeys(("с", "сек", "秒", "초", "sekunden", "secondes", "segundos"), 1.0),  # noqa: RUF001
    **dict.fromkeys(("мс", "毫秒", "ミリ秒", "밀리초", "millisekunden"), 1e-3),
    **dict.fromkeys(("мкс", "微秒"), 1e-6),
}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_PER_SECOND = re.compile(r"([kmg]?)(?:hz|hertz|sps|fps|(?:sa?|samples?|scans?)(?:/| per )s(?:ec(?:ond)?)?)")
_AMOUNTS = re.compile(
    r"[mμunk]?(?:v|volts?|a|amps?|amperes?|w|pa)|db[a-z]{0,2}|deg(?:rees?)?|°c?|rad(?:ians?)?|[mμuc]?m|g"
    r"|mmhg|bpm|%|a\.?u\.?|arb\.?(?: units?)?|counts?|lsb|adc|adu|raw|nu|u|value|samples?|sequence|-+|n/?a"
    r"|мк?в"
)
_ALSO_WORDS = {"a", "g", "h", "u", "w", "ma", "raw", "adc", "value", "sample", "samples", "sequence", "na"}
_BRACKETED = re.compile(r"\s*[(\[{]\s*(?:in )?([^()\[\]{}]*?)\s*[)\]}]")
_SCALED = re.compile(
    r"[x×*]? ?(?:10(?:\^|(?=-))(?P<power>-?\d\d?)|(?P<factor>\d{1,9}(?:\.\d+)?(?:e-?\d\d?)?)) ?(?P<unit>\D+)"
)
_SUFFIXED = re.compile(
    r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_.-]+|(?<=[a-z]{2})(?=[A-Z])|(?<=\d)(?=m?V$))([^\s_.]+)"
)

_TIME = {"time", "times", "timestamp", "timestamps", "timer", "datetime", "elapsed", "clock", "epoch", "zeit"}
_TIME |= {"zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid", "czas", "время", "时间", "時間", "시간"}
_INDEX = {"index", "idx", "sequence", "seq", "nseq", "row", "nr", "sampleindex", "samplenumber", "sampleno"}
_MAYBE_INDEX = {
    "n",
    "k",
    "no",
    "num",
    "id",
    "sample",
    "samples",
    "count",
    "counter",
    "frame",
    "point",
    "beat",
}
_MAYBE_INDEX |= {"points", "scan", "packet", "number", "trigger", "unnamed"}
_MAYBE_TIME = {"t", "ts", "x", "xaxis", "xvalue", "tt", "tvec", "utc", "unix", "date", "stimulus"}
_FREQUENCY = {"freq", "frequency", "frequencies", "frequenz", "frequence", "frecuencia", "datafreq"}
_TOTAL = re.compile(
    r"(grand |sub ?)?totals?|sum|mean|average|avg|median|sd|std( ?dev)?|summe|gesamt|mittelwert"
    r"|moyenne|totale|итого?|всего|среднее|[合总總][计計]|平均值?|합계|평균"
)


def fold(text: str) -> str:
    """For comparing names: one case, one kind of space, one micro sign."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(fold(unit).rstrip("."))


def scaled_seconds(text: str) -> float | None:
    """A unit with a factor, alone or in a title's brackets: ``0.01 sec`` or ``Time (x10^-3 s)``."""
    for unit in (text[:200], *_BRACKETED.findall(fold(text[:200]))):
        match = _SCALED.fullmatch(fold(unit).replace("\u2212", "-"))
        if match and (unit_s := seconds_in(match["unit"])):
            return (
                unit_s * (10.0 ** int(match["power"]) if match["power"] else float(match["factor"])) or None
            )
    return None


def hertz_in(unit: str) -> float | None:
    match = _PER_SECOND.fullmatch(fold(unit).rstrip("."))
    return _PREFIXES[match[1]] if match else None


def bare(unit: str) -> str:
    return unit.strip("()[]{} ")


def is_unit(text: str) -> bool:
    return bool(seconds_in(text) or hertz_in(text) or _AMOUNTS.fullmatch(fold(text)))


def split_unit(title: str) -> tuple[str, str]:
    """``Time (ms)``, ``time_ms``, ``t/ms`` and ``timeMs`` give the name and ``ms``."""
    title = title[:200]
    if seconds_in(title) or hertz_in(title):
        return "", title
    for match in _BRACKETED.finditer(title):
        if is_unit(match[1]):
            return title[: match.start()] + title[match.end() :], match[1]
    if (
        (suffixed := _SUFFIXED.fullmatch(title))
        and is_unit(suffixed[2])
        and fold(suffixed[2]) not in _ALSO_WORDS
    ):
        return suffixed[1], suffixed[2]
    return title, ""


def words(title: str) -> list[str]:
    """``radarI_1`` gives radar, i, 1."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title)
    return re.findall(r"[^\W\d_]+|\d+", fold(spaced))


def is_total(label: str) -> bool:
    """The label of a spreadsheet's row of totals."""
    return bool(_TOTAL.fullmatch(" ".join(words(label[:100]))))


def named_axis(title: str, unit: str) -> Axis | None:
    """The axis that a title plainly names."""
    parts = words(split_unit(title)[0])
    key = "".join(parts)
    if key in _INDEX or fold(unit) == "sequence":
        return "index"
    if key in _FREQUENCY or (hertz_in(unit) and key in _MAYBE_TIME | _TIME | {"", "f", "source"}):
        return "frequency"
    if key in _TIME or (seconds_in(unit) and key in _MAYBE_TIME | {"", "source"}):
        return "time"
    return None


def possible_axis(title: str, unit: str) -> Axis | None:
    """The axis that a column is, if its values also rise like one."""
    parts = [word for word in words(split_unit(title)[0]) if not word.isdigit()]
    key = "".join(parts)
    if key in _MAYBE_TIME or seconds_in(unit) or _TIME.intersection(parts) or key.endswith("time"):
        return "time"
    if parts and "t" in (parts[0], parts[-1]):
        return "time"
    return "index" if title == "#" or (parts and set(parts) <= _MAYBE_INDEX | _INDEX) else None
