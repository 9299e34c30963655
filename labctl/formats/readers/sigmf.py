"""SigMF, and the bare samples of a GNU Radio file sink.

The sigmf package would bring a JSON Schema validator with it, to read one array and a few keys.
"""

import json
import re
import tarfile
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Samples
from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._also_read import also_read
from labctl.formats._limits import MAX_COLUMNS, MAX_GAP_SAMPLES, check_size, cut_short, no_samples
from labctl.formats._recording import Channel, Progress, Recording, noted

SUFFIXES = "sigmf|sigmf-meta|sigmf-data|cfile|cf32|fc32"
_META, _DATA = ".sigmf-meta", ".sigmf-data"
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")


def read_sigmf(path: Path, progress: Progress | None) -> Recording:
    if path.suffix.lower() == ".sigmf":
        return _recording("SigMF", *_from_archive(path), [])
    meta_path = path if path.suffix.lower() == _META else path.with_suffix(_META)
    if not meta_path.is_file():
        words = f"There is no {meta_path.name}, so it is read as GNU Radio's complex 32-bit floats."
        bare = {"global": {"core:datatype": "cf32_le"}}
        return _recording("GNU Radio", bare, path.read_bytes(), [noted("form_assumed", words)])
    meta = json.loads(decode(also_read(meta_path).read_bytes()))
    # The format allows a file's name here, and no folder.
    data_path = meta_path.with_name(Path(meta["global"].get("core:dataset") or meta_path.stem + _DATA).name)
    if not data_path.is_file():
        raise LabctlError(f"its samples are in {data_path.name}, which is missing. Copy both files.")
    check_size(data_path.stat().st_size)
    return _recording("SigMF", meta, also_read(data_path).read_bytes(), [])


def _from_archive(path: Path) -> tuple[Any, bytes]:
    with tarfile.open(path, "r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        names = [name.removesuffix(_META) for name in members if name.endswith(_META)]
        if len(names) != 1 or names[0] + _DATA not in members:
            raise LabctlError("it is an archive, but not of one SigMF recording. Unpack it, and name one.")
        check_size(members[names[0] + _DATA].size)
        meta, data = (archive.extractfile(members[names[0] + suffix]) for suffix in (_META, _DATA))
        assert meta and data
        return json.loads(decode(meta.read())), data.read()


def _recording(format: str, meta: Any, data: bytes, notices: list[str]) -> Recording:
    about, captures = meta["global"], meta.get("captures") or [{}]
    count = about.get("core:num_channels", 1)
    if not (found := _DATATYPE.fullmatch(about["core:datatype"])) or not 1 <= count <= MAX_COLUMNS:
        raise LabctlError("its core:datatype or core:num_channels is not one of SigMF's. Correct that.")
    word = np.dtype(f"{'>' if found[3] == '_be' else '<'}{found[2][0]}{int(found[2][1:]) // 8}")
    width = count * (2 if found[1] == "c" else 1)
    check_size(8.0 * len(data) / word.itemsize)
    data = data[: len(data) - about.get("core:trailing_bytes", 0)]
    values = _placed(data, word, width, captures, notices)
    if word.kind == "u":
        values -= 2 ** (8 * word.itemsize - 1)
    samples = values.view(complex) if found[1] == "c" else values
    carriers_hz = list(dict.fromkeys(one["core:frequency"] for one in captures if one.get("core:frequency")))
    if carriers_hz[1:]:
        words = "Its frequency changes part way, so the phase jumps there, and it has no one carrier."
        notices.append(noted("carrier_changes", words))
    name = "iq" if found[1] == "c" else "channel"
    names = [f"{name}[{n + 1}]" for n in range(count)] if count > 1 else [name]
    rate_hz = about.get("core:sample_rate")
    return Recording(
        format=format,
        channels=tuple(
            Channel(name, column, None if rate_hz is None else float(rate_hz))
            for name, column in zip(names, samples.T, strict=True)
        ),
        carrier_hz=float(carriers_hz[0]) if len(carriers_hz) == 1 else None,
        notices=tuple(notices),
    )


def _placed(data: bytes, word: np.dtype[Any], width: int, captures: list[Any], notices: list[str]) -> Samples:
    """Rows of `width` values. Where a capture's global index shows lost samples, they are NaN."""
    row_bytes, at, rows, lost = word.itemsize * width, 0, 0, 0
    starts = [0, *(one["core:sample_start"] for one in captures[1:])]
    ahead = captures[0].get("core:global_index", 0) - captures[0].get("core:sample_start", 0)
    pieces: list[Samples] = []
    for capture, start, stop in zip(captures, starts, [*starts[1:], None], strict=True):
        at += capture.get("core:header_bytes", 0)
        left = (len(data) - at) // row_bytes
        count = left if stop is None else stop - start
        if not 0 <= count <= left:
            raise cut_short("it has fewer samples than its captures list")
        if pieces and (gap := capture.get("core:global_index", 0) - ahead - rows) > 0:
            if (lost + gap) * width > MAX_GAP_SAMPLES:
                raise LabctlError("its captures lie too far apart to be one recording. Save each by itself.")
            pieces.append(np.full((gap, width), np.nan))
            rows, lost = rows + gap, lost + gap
        pieces.append(np.frombuffer(data, word, count * width, at).reshape(count, width))
        at, rows = at + count * row_bytes, rows + count
    if not rows:
        raise no_samples("it holds no samples")
    if lost:
        notices.append(noted("gaps", f"{lost} samples were lost while recording. They are left as gaps."))
    if any("core:datetime" in one and "core:global_index" not in one for one in captures[1:]):
        words = f"Its {len(captures)} captures are joined end to end. Any pause between them is not kept."
        notices.append(noted("captures_joined", words))
    if at < len(data):
        notices.append(
            noted("end_left_out", f"The last {len(data) - at} bytes, less than a sample, are left out.")
        )
    return np.concatenate(pieces, dtype=float)
