"""labctl's own HDF5 file of one recording's signals, as a shared study holds them.

Every role, rate and start is stated, so nothing is guessed on reading. The study's README has the layout.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl._errors import LabctlError
from labctl.measurement.file_signals import FileSignals
from labctl.measurement.options import Options
from labctl.measurement.tracks import BeatList, RateLog, Track

FORMAT, FORMAT_VERSION = "labctl-signals", 1
_FLAGS = ("aligned", "belt_with_reference", "simulated")
_LISTS = {"beats": BeatList, "rates": RateLog}
_UNITS = ("V", "mV", "uV", "\N{MICRO SIGN}V", "rad", "deg", "m", "mm", "um", "g")
READING_OPTIONS = (
    "reference",
    "radar",
    "ref_column",
    "ref_kind",
    "rate_hz",
    "ref_rate_hz",
    "config",
    "layout",
)
"""What such a file has settled. Given another, it is read like any program's HDF5 file."""


@contextmanager
def new_hdf5(path: Path) -> Iterator[Any]:
    """Made in memory, because the library crashes if a write of its own fails."""
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        yield file
    path.write_bytes(image.getbuffer())


def write_signals(path: Path, signals: FileSignals) -> None:
    """No text of the original files is kept."""
    with new_hdf5(path) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        file.attrs.update({flag: int(getattr(signals, flag)) for flag in _FLAGS})
        if signals.radar and signals.radar.carrier_hz:
            file.attrs["carrier_hz"] = signals.radar.carrier_hz
        named = {"radar": signals.radar, signals.reference_kind: signals.reference, "belt": signals.belt}
        for role, one in named.items():
            if one is None:
                continue
            arrays = {key: value for key, value in vars(one).items() if isinstance(value, np.ndarray)}
            if isinstance(one, Track):
                node = file.create_dataset(role, data=arrays.pop("samples"), fletcher32=True)
                node.attrs.update(rate_hz=one.rate_hz, unit=one.unit if one.unit in _UNITS else "")
                file.update(arrays)
            else:
                (node := file.create_group(role)).update(arrays)
            node.attrs["start_s"] = one.start_s


def stored_signals(source: object, options: Options, *, with_radar: bool) -> FileSignals | None:
    """None for any other file."""
    asked = options.given.keys() & (READING_OPTIONS[1:] if with_radar else ("ref_column", "ref_rate_hz"))
    if asked or not (own := _stored(source, options, with_radar)):
        return None
    if not with_radar or options.reference is None:
        return own
    if not (other := _stored(options.reference, options, with_radar=False)):
        return None
    with_belt = own if own.belt else other
    return replace(
        other,
        radar=own.radar,
        belt=with_belt.belt,
        belt_with_reference=with_belt.belt_with_reference,
        simulated=own.simulated or other.simulated,
        files=(*own.files, *other.files),
    )


def _stored(source: object, options: Options, with_radar: bool) -> FileSignals | None:
    if not (isinstance(source, Path) and source.suffix == ".h5"):
        return None
    import h5py

    try:
        file = h5py.File(source, "r")
    except OSError:
        return None
    with file:
        if str(file.attrs.get("format")) != FORMAT:
            return None
        if (version := file.attrs.get("format_version", 0)) > FORMAT_VERSION:
            raise LabctlError(f"{source} has format version {version}. Upgrade labctl to open it.")
        try:
            return replace(_read(file, options, with_radar), files=(source,))
        except (OSError, KeyError, TypeError):
            raise LabctlError(f"Cannot read {source}: it is damaged. Copy it again.") from None


def _read(file: Any, options: Options, with_radar: bool) -> FileSignals:
    kind = next((kind for kind in ("ecg", "pulse", *_LISTS) if kind in file), None)
    radar = None
    if with_radar and "radar" in file:
        axes = {key: file[key][()] for key in ("ranges_m", "frequencies_hz") if key in file}
        stated_hz = float(file.attrs.get("carrier_hz", 0)) or None
        radar = replace(_role(file, "radar"), carrier_hz=options.carrier_hz or stated_hz, **axes)
    flags: dict[str, Any] = {flag: bool(file.attrs[flag]) for flag in _FLAGS}
    return FileSignals(
        radar=radar,
        reference=_role(file, kind) if kind else None,
        reference_kind=kind,
        belt=_role(file, "belt") if "belt" in file else None,
        **flags,
    )


def _role(file: Any, role: str) -> Any:
    node = file[role]
    start_s = float(node.attrs["start_s"])
    if kind := _LISTS.get(role):
        arrays = {one.name: node[one.name][()] for one in fields(kind) if one.name in node}
        return kind(**arrays, label=role, start_s=start_s)
    return Track(node[()], float(node.attrs["rate_hz"]), start_s, node.attrs["unit"], role)
