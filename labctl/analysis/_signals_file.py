"""labctl's own HDF5 file of one recording's signals, as a shared study holds them.

Every role, rate and start is stated, so nothing is guessed on reading. The study's README has the layout.
"""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from labctl._errors import LabctlError
from labctl.analysis._file_references import Beats, Rates, Signal
from labctl.analysis._options import Options

FORMAT, FORMAT_VERSION = "labctl-signals", 1
_FLAGS = ("aligned", "belt_with_reference", "simulated")
_LISTS = {"beats": Beats, "rates": Rates}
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


def write_signals(path: Path, signals: Mapping[str, Any]) -> None:
    """``signals`` are the fields of a Contact or of FileSignals. No text of the original files is kept."""
    with new_hdf5(path) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        file.attrs.update({flag: int(signals[flag]) for flag in _FLAGS})
        if signals.get("carrier_hz"):
            file.attrs["carrier_hz"] = signals["carrier_hz"]
        named = {"radar": signals.get("radar"), signals["reference_kind"]: signals["reference"]}
        for role, one in (named | {"belt": signals["belt"]}).items():
            if one is None:
                continue
            arrays = {key: value for key, value in vars(one).items() if isinstance(value, np.ndarray)}
            if isinstance(one, Signal):
                node = file.create_dataset(role, data=arrays.pop("samples"), fletcher32=True)
                node.attrs.update(rate_hz=one.rate_hz, unit=one.unit if one.unit in _UNITS else "")
                file.update(arrays)
            else:
                (node := file.create_group(role)).update(arrays)
            node.attrs["start_s"] = one.start_s


def stored_signals(source: object, options: Options, *, with_radar: bool) -> dict[str, Any] | None:
    """The fields of FileSignals, or of a Contact. None for any other file."""
    asked = options.given.keys() & (READING_OPTIONS[1:] if with_radar else ("ref_column", "ref_rate_hz"))
    if asked or not (own := _stored(source, options, with_radar)):
        return None
    if not with_radar or options.reference is None:
        return own
    if not (other := _stored(options.reference, options, with_radar=False)):
        return None
    belt = own if own["belt"] else other
    both = {key: belt[key] for key in ("belt", "belt_with_reference")}
    return own | other | both | {"simulated": own["simulated"] or other["simulated"]}


def _stored(source: object, options: Options, with_radar: bool) -> dict[str, Any] | None:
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
            return _read(file, options, with_radar)
        except (OSError, KeyError, TypeError):
            raise LabctlError(f"Cannot read {source}: it is damaged. Copy it again.") from None


def _read(file: Any, options: Options, with_radar: bool) -> dict[str, Any]:
    kind = next((kind for kind in ("ecg", "pulse", *_LISTS) if kind in file), None)
    found: dict[str, Any] = {flag: bool(file.attrs[flag]) for flag in _FLAGS}
    found |= {"reference": kind and _role(file, kind), "reference_kind": kind, "belt": _role(file, "belt")}
    if with_radar:
        stated_hz = float(file.attrs.get("carrier_hz", 0)) or None
        found |= {"radar": _role(file, "radar"), "carrier_hz": options.carrier_hz or stated_hz}
    return found | {"notices": ()}


def _role(file: Any, role: str) -> Signal | Beats | Rates | None:
    if role not in file:
        return None
    node = file[role]
    told: dict[str, Any] = {"label": role, "start_s": float(node.attrs["start_s"])}
    if kind := _LISTS.get(role):
        found: Beats | Rates = kind(
            **{one.name: node[one.name][()] for one in fields(kind) if one.name in node}, **told
        )
        return found
    axes = {key: file[key][()] for key in ("ranges_m", "frequencies_hz") if key in file and role == "radar"}
    return Signal(node[()], float(node.attrs["rate_hz"]), unit=node.attrs["unit"], **axes, **told)
