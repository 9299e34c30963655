"""Keysight's and Rigol's .bin, through RigolWFM's parsers of the raw layout.

Its `Wfm` class is not used: that drops maths traces without a word, and refuses segments and peak detection.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl.formats._columns import FileColumn, FileTable, rate_of
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import cut_short, library
from labctl.formats._recording import Progress, Recording

START = rb"(AG|RG)(01|03|10)(.{8}|.{12})[\x80-\xff]\0\0\0"
_UNITS = {1: "V", 2: "s", 4: "A", 5: "dB", 6: "Hz"}
_HISTOGRAM = 4  # this type of waveform and those above it are no time records
_LARGEST = 9e31  # a hole in the record is written as 9.9E+37 or the like


def read_scope_bin(path: Path, progress: Progress | None) -> Recording:
    data = path.read_bytes()
    rigol = data.startswith(b"RG")
    if rigol and data[12:13] == b"\x90" and len(data) > int.from_bytes(data[4:8], "little") == 4168:
        raise LabctlError("this MSO5074's firmware stores neither the time step nor the volts. Export CSV.")
    try:
        waveforms = _parser(data).from_bytes(data).waveforms
    except EOFError as error:
        raise cut_short("it has fewer samples than its header announces") from error
    segments: dict[int, FileTable] = {}
    for number, waveform in enumerate(waveforms, 1):
        head = waveform.wfm_header
        table = segments.setdefault(0 if rigol else head.segment_index, FileTable([]))
        label = (getattr(head, "waveform_label", "") or getattr(head, "channel_name", "")).strip()
        name = f"CH{label or number}" if re.fullmatch(r"\d*", label) else label
        if (samples := _samples(waveform, name, table)) is not None:
            start_s = -head.x_origin if rigol else head.x_origin
            unit, rate_hz = _UNITS.get(head.y_units, ""), rate_of(head.x_increment)
            table.columns.append(
                FileColumn(name, samples, unit, kind="signal", rate_hz=rate_hz, start_s=start_s)
            )
    return assemble("Rigol .bin" if rigol else "Keysight .bin", list(segments.values()))


def _parser(data: bytes) -> Any:
    if data.startswith(b"AG"):
        module, name = "agilent_agxx_bin", "AgilentAgxxBin"
    elif data.startswith(b"RG03"):
        module, name = "rigol_dho800_1000_bin", "RigolDho8001000Bin"
    elif data[12] == 128:  # the size of a waveform's header
        module, name = "rigol_7000_8000_bin", "Rigol70008000Bin"
    else:
        module, name = "rigol_mso5000_bin", "RigolMso5000Bin"
    return getattr(library(f"RigolWFM.{module}", "RigolWFM"), name)


def _samples(waveform: Any, name: str, table: FileTable) -> Floats | None:
    head, buffers = waveform.wfm_header, getattr(waveform, "buffers", [waveform])
    analog = buffers and all(buffer.data_header.bytes_per_point == 4 for buffer in buffers)
    if not analog or head.waveform_type >= _HISTOGRAM or _UNITS.get(head.x_units) == "Hz":
        text = f"{name!r} is a logic trace, a histogram or a spectrum, and was left out."
        table.say("channel_left_out", text)
        return None
    if len(buffers) > 1:
        text = f"{name!r} was recorded with peak detection. Each sample is the middle of its extremes."
        table.say("peak_detection", text)
    parts = [
        np.frombuffer(b.data_raw, "<f4") if hasattr(b, "data_raw") else b.samples.values for b in buffers
    ]
    samples: Floats = np.mean(parts, axis=0, dtype=float)
    if (holes := ~(np.abs(samples) < _LARGEST)).any():
        samples[holes] = np.nan
        table.say("overrange", f"{name!r} has {holes.sum()} overrange codes, taken as missing.")
    return samples
