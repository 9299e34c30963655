"""Tektronix's .isf: the scope's answer to a query for a waveform, once for each channel.

RigolWFM reads it too, but takes unsigned samples as signed, and drops the unit and all channels but one.
"""

import re
from pathlib import Path

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl.formats._columns import FileColumn, FileTable, rate_of
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import cut_short
from labctl.formats._recording import Progress, Recording

START = rb":WFM(P|O)[A-Z]*:"
_CURVE = re.compile(rb"[:;]CURVE? ?(?:#([1-9])|(?=[-+\d]))", re.IGNORECASE)
_SETTING = re.compile(r'([A-Z_]+) +("[^"]*"|[^;]*)', re.IGNORECASE)
# Each key may be written in full, or cut short down to these.
_KEYS = ("BYT_N", "BN_F", "BYT_O", "PT_F", "PT_O", "WFI", "XIN", "XZE", "XUN", "YMU", "YOF", "YZE", "YUN")


def read_isf(path: Path, progress: Progress | None) -> Recording:
    data, at, table = path.read_bytes(), 0, FileTable([])
    settings: dict[str, str] = {}
    while curve := _CURVE.search(data, at):
        for key, value in _SETTING.findall(data[at : curve.start()].decode("latin-1")):
            settings |= {short: value.strip('" ') for short in _KEYS if key.upper().startswith(short)}
        counts, at = _counts(data, curve, settings)
        _add(counts, settings, table)
    if not at:
        raise cut_short("it has no curve")
    return assemble("Tektronix .isf", [table])


def _counts(data: bytes, curve: re.Match[bytes], settings: dict[str, str]) -> tuple[Floats, int]:
    """The values as stored, and where they end."""
    if not curve[1]:
        text = re.split(rb"[;:\n]", data[curve.end() :], maxsplit=1)[0]
        return np.array(text.split(b","), dtype=float), curve.end() + len(text)
    start = curve.end() + int(curve[1])
    end = start + int(data[curve.end() : start])
    if end > len(data):
        raise cut_short("it has fewer samples than its header announces")
    order = "<" if settings.get("BYT_O", "").upper() == "LSB" else ">"
    kind = {"RP": "u", "FP": "f"}.get(settings.get("BN_F", "").upper(), "i")
    return np.frombuffer(data[start:end], f"{order}{kind}{int(settings['BYT_N'])}").astype(float), end


def _add(counts: Floats, settings: dict[str, str], table: FileTable) -> None:
    def number(key: str) -> float:
        return float(settings.get(key, 0))

    name = settings.get("WFI", "").partition(",")[0].upper() or f"column {len(table.columns) + 1}"
    if settings.get("XUN", "s").lower() == "hz":
        raise LabctlError(f"{name} is a spectrum, not a time record. Save the channel itself.")
    unit, step_s = settings.get("YUN", ""), number("XIN")
    start_s = number("XZE") - number("PT_O") * step_s
    samples: Floats
    if number("YMU"):
        samples = (counts - number("YOF")) * number("YMU") + number("YZE")
    else:
        samples, unit = counts, "counts"
        table.say("unscaled", f"{name!r} has no scale, so its values are converter counts.")
    if settings.get("PT_F", "").upper().startswith("ENV"):
        samples, step_s = samples[: len(samples) // 2 * 2].reshape(-1, 2).mean(axis=1), 2 * step_s
        text = f"{name!r} was recorded with peak detection. Each sample is the middle of its extremes."
        table.say("peak_detection", text)
    table.columns.append(
        FileColumn(name, samples, unit, kind="signal", rate_hz=rate_of(step_s), start_s=start_s)
    )
