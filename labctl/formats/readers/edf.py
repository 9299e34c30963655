"""EDF and BDF, through edfio."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl.formats._columns import FileColumn, FileTable, as_samples
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import MAX_GAP_SAMPLES, cut_short
from labctl.formats._recording import Progress, Recording
from labctl.formats.roles.by_name import is_other, role_of

_NO_DATA = "No data: "  # how `labctl export` marks a gap, since EDF has no NaN


def read_edf(path: Path, progress: Progress | None) -> Recording:
    import edfio

    data = _with_decimal_points(path.read_bytes())
    is_bdf = data.startswith(b"\xffBIOSEMI")
    onsets_s = _record_onsets_s(data, 3 if is_bdf else 2)
    edf = (edfio.read_bdf if is_bdf else edfio.read_edf)(data, header_encoding="latin-1")
    table = FileTable([], simulated=b"simulated" in data[88:168].lower())
    notes = _annotations(edf, table)
    if others := sum(not note.text.startswith(_NO_DATA) for note in notes):
        table.say("annotations_left_out", f"Its annotations were left out: {others}.")
    for signal in edf.signals:
        rate_hz = float(signal.sampling_frequency)
        scaled = _has_scale(signal)
        samples = np.array(as_samples(signal.data if scaled else signal.digital))
        if not scaled:
            text = f"The range of {signal.label!r} cannot be used, so its values are converter counts."
            table.say("unscaled", text)
        if onsets_s is not None:
            samples = _with_gaps(samples, onsets_s, rate_hz)
        for note in notes:
            if note.text == _NO_DATA + signal.label:
                _blank(samples, note, rate_hz)
        unit = signal.physical_dimension if scaled else "counts"
        sensor = signal.transducer_type if _tells_more(signal.transducer_type, signal.label) else ""
        table.columns.append(
            FileColumn(signal.label, samples, unit, kind="signal", rate_hz=rate_hz, sensor=sensor)
        )
    if any(np.isnan(column.values).any() for column in table.columns):
        table.say("gaps", "The record has gaps, kept as missing samples.")
    return assemble("BDF" if is_bdf else "EDF", [table])


def _tells_more(transducer: str, label: str) -> bool:
    named = role_of(label) or is_other(label) or is_other(transducer)
    return not named and role_of(transducer) in ("ecg", "pulse", "belt")


def _with_decimal_points(data: bytes) -> bytes:
    """Some programs write a record's duration and the signals' ranges with decimal commas."""
    count = int(data[252:256])
    mended = bytearray(data[: 256 + 136 * count])
    for numbers in (slice(244, 252), slice(256 + 104 * count, None)):
        mended[numbers] = mended[numbers].replace(b",", b".")
    return data if data.startswith(mended) else bytes(mended) + data[len(mended) :]


def _has_scale(signal: Any) -> bool:
    try:
        spans = (signal.physical_max - signal.physical_min, signal.digital_max - signal.digital_min)
    except ValueError:
        return False
    return all(span and np.isfinite(span) for span in spans)


def _annotations(edf: Any, table: FileTable) -> Any:
    try:
        return edf.annotations
    except (ValueError, IndexError):
        table.say("annotations_left_out", "Its annotations are damaged, and were left out.")
        return ()


def _blank(samples: Floats, note: Any, rate_hz: float) -> None:
    first = max(0, round(note.onset * rate_hz))
    samples[first : round((note.onset + (note.duration or 0)) * rate_hz)] = np.nan


def _record_onsets_s(data: bytes, sample_bytes: int) -> Floats | None:
    """Each data record's start if the file is discontinuous, which edfio does not tell. Checks its length."""
    header_bytes, announced, count = int(data[184:192]), int(data[236:244]), int(data[252:256])
    if len(data) < header_bytes:
        raise cut_short("its header is incomplete")
    at = 256 + 216 * count
    sizes = [sample_bytes * int(data[at + 8 * n : at + 8 * n + 8]) for n in range(count)]
    present = (len(data) - header_bytes) // sum(sizes)
    if present < announced:
        raise cut_short(f"it has {present} of its {announced} data records")
    if data[195:197] != b"+D":
        return None
    notes = next(n for n in range(count) if data[260 + 16 * n : 271 + 16 * n] == b"Annotations")
    starts = header_bytes + sum(sizes[:notes]) + sum(sizes) * np.arange(present)
    onsets_s = np.array([float(re.split(b"[\x14\x15]", data[start : start + 40])[0]) for start in starts])
    return np.asarray(onsets_s - onsets_s[0])


def _with_gaps(samples: Floats, onsets_s: Floats, rate_hz: float) -> Floats:
    records = samples.reshape(len(onsets_s), -1)
    starts = np.round(onsets_s * rate_hz).astype(np.int64)
    if np.any(np.diff(starts) < records.shape[1] - 1) or starts[-1] > len(samples) + MAX_GAP_SAMPLES:
        raise LabctlError("its data records overlap, or lie too far apart. Export one stretch of it.")
    placed = np.full(starts[-1] + records.shape[1], np.nan)
    placed[starts[:, None] + np.arange(records.shape[1])] = records
    return placed
