"""Each recording's signals, written afresh: headers and file names are where names hide."""

import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.export.share.labels import Labels
from labctl.export.share.session_copy import copy_session
from labctl.measurement.file_signals import FileSignals
from labctl.measurement.load import load, load_references
from labctl.measurement.model import ComputedResult, Measurement
from labctl.measurement.option_values import Computed
from labctl.measurement.options import Options
from labctl.measurement.reference import Reference
from labctl.measurement.shared_hdf5 import READING_OPTIONS, write_signals
from labctl.measurement.tracks import BeatList
from labctl.review.stored import carry_reviews
from labctl.study.entry import Entry

DATA = "data"


@dataclass
class Copier:
    """A recording that several rows use, each for a part, is written once."""

    folder: Path
    labels: Labels
    simulated: bool = False
    reviewed: int = 0
    notices: list[Notice] = field(default_factory=list)
    _copies: dict[str, tuple[Path, Options]] = field(default_factory=dict)

    def copy(self, entry: Entry, name: str) -> dict[str, str]:
        """The cells that open the copy. If there can be none, no part of it stays."""
        before = dict(self._copies)
        try:
            return self._copy(entry, name)
        except LabctlError:
            self._copies = before
            for path in (self.folder / DATA).glob(f"{name}*"):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            raise

    def _copy(self, entry: Entry, name: str) -> dict[str, str]:
        measurement = load(entry.path, entry.options, in_study=True)
        options, stem = measurement.options, self.folder / DATA / name
        stem.parent.mkdir(exist_ok=True)
        reading = [getattr(options, key) for key in (*READING_OPTIONS, "radar_file")]
        if (origin := repr([entry.path.resolve(), *reading])) not in self._copies:
            self._copies[origin] = self._write(entry, measurement, stem)
        path, opening = self._copies[origin]
        changes: dict[str, Any] = dict.fromkeys(READING_OPTIONS) | opening.values
        computed = _computed(measurement.computed, stem) or None
        new = replace(options, **changes, computed=computed, review=True, reviews=None)
        self.reviewed += carry_reviews(measurement, lambda: load_references(path, new))
        self.simulated |= measurement.simulated
        return {"file": path.relative_to(self.folder).as_posix()} | new.cells(self.folder)

    def _write(self, entry: Entry, measurement: Measurement, stem: Path) -> tuple[Path, Options]:
        """Gives the copy's path, and the options that open it. Each clock gets a file of its own."""
        options, reference = measurement.options, measurement.file_reference
        path = radar_path = stem.with_suffix(".h5")
        beside: Reference | None = next(iter(measurement.references), None)
        opening = Options()
        if measurement.stored.roles:
            copy_session(entry, measurement, stem, self.labels, len(self._copies))
            path, radar_path, beside = stem, stem.with_name(f"{stem.name}_radar.h5"), None
            opening = Options(
                ref_kind=None if reference else options.ref_kind,
                radar_file=radar_path if options.radar_file else None,
            )
        unreadable = measurement.no_radar.code == "radar_unreadable"
        if reference and reference.path == measurement.path and not unreadable:
            beside = reference
        elif reference:
            opening = replace(opening, reference=(own_file := stem.with_name(f"{stem.name}_reference.h5")))
            write_signals(own_file, replace(_signals(reference), belt_with_reference=bool(reference.belt)))
        if unreadable:  # it still counts against the radar
            radar_path.touch()
            words = f"{entry.label}: its radar's file cannot be used, so an empty one is shared in its place."
            self.notices.append(Notice("radar_unreadable", "export", words))
        elif measurement.file_radar or beside:
            signals = _signals(beside) if beside else FileSignals()
            write_signals(
                radar_path, replace(signals, radar=measurement.file_radar, simulated=measurement.simulated)
            )
        return path, opening


def _signals(reference: Reference) -> FileSignals:
    """As its file gave them."""
    clock, heart, belt = reference.stated.clock, reference.heart_track, reference.belt_track
    return FileSignals(
        reference=clock.moved(heart) if heart else reference.listed,
        reference_kind=None if reference.kind == "belt" else reference.kind,
        aligned=reference.stated.source == "file",
        belt=clock.moved(belt) if belt else None,
        simulated=reference.simulated,
    )


def _computed(results: dict[str, ComputedResult], stem: Path) -> Computed:
    found: Computed = {}
    for n, (name, result) in enumerate(results.items(), 1):
        if isinstance(result, Notice | float):
            found[name] = result if isinstance(result, float) else None
            continue
        found[name] = path = stem.with_name(f"{stem.name}_computed{n}.h5")
        kind = "beats" if isinstance(result, BeatList) else "rates"
        write_signals(path, FileSignals(reference=result, reference_kind=kind))
    return found
