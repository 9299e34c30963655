"""Each recording's signals, written afresh: headers and file names are where names hide."""

import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._attached_radar import with_attachment
from labctl.analysis._computed import ComputedResult
from labctl.analysis._export.gather import radar_options
from labctl.analysis._export.share.labels import Labels
from labctl.analysis._export.share.session_copy import copy_session
from labctl.analysis._file_references import Beats
from labctl.analysis._file_signals import Contact, load_reference, load_signals
from labctl.analysis._from_files import reference_alone
from labctl.analysis._inputs import opened
from labctl.analysis._option_values import Computed
from labctl.analysis._options import Options
from labctl.analysis._review.sharing import carry_review
from labctl.analysis._signals_file import READING_OPTIONS, write_signals
from labctl.analysis._study import Entry
from labctl.analysis._whole_reference import session_end_s
from labctl.sessions import Session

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
        recording, options = opened(entry.path, entry.options)
        assert isinstance(recording, Session | Path)
        if isinstance(recording, Session):
            options = with_attachment(recording, options)
        stem = self.folder / DATA / name
        stem.parent.mkdir(exist_ok=True)
        origin = repr(
            [entry.path.resolve(), *(getattr(options, key) for key in (*READING_OPTIONS, "radar_file"))]
        )
        if origin not in self._copies:
            self._copies[origin] = self._write(entry, recording, options, stem)
        path, opening = self._copies[origin]
        changes: dict[str, Any] = dict.fromkeys(READING_OPTIONS)
        changes |= {key: getattr(opening, key) for key in opening.given}
        computed = _computed(options.computed, stem) if options.computed else None
        new = replace(options, **changes, computed=computed, review=True, reviews=None)
        self.reviewed += carry_review(entry.path, entry.options, path, new)
        return {"file": path.relative_to(self.folder).as_posix()} | new.cells(self.folder)

    def _write(
        self, entry: Entry, recording: Session | Path, options: Options, stem: Path
    ) -> tuple[Path, Options]:
        reference = stem.with_name(f"{stem.name}_reference.h5")
        if isinstance(recording, Path):
            path = stem.with_suffix(".h5")
            try:
                signals = load_signals(recording, options)
            except LabctlError as error:
                if not recording.exists():
                    raise
                self._store(reference, reference_alone(recording, options, error))
                return self._blank(path, entry), Options(reference=reference)
            if options.reference in (None, recording):
                self._store(path, signals)
                return path, Options()
            # Two devices have two clocks, and a belt is on one of them.
            own, other = (None, signals.belt) if signals.belt_with_reference else (signals.belt, None)
            self._store(path, replace(signals, reference=None, reference_kind=None, belt=own))
            self._store(reference, replace(signals, radar=None, carrier_hz=None, belt=other))
            return path, Options(reference=reference)
        opening = Options(ref_kind=options.ref_kind)
        if options.reference is not None:
            self._store(reference, load_reference(options.reference, session_end_s(recording), options))
            opening = Options(reference=reference)
        if options.radar_file:
            opening = replace(opening, radar_file=(radar := stem.with_name(f"{stem.name}_radar.h5")))
            try:
                self._store(radar, load_signals(options.radar_file, radar_options(options)))
            except LabctlError:
                if not options.radar_file.exists():
                    raise
                self._blank(radar, entry)
        copy_session(entry, recording, stem, self.labels, len(self._copies))
        self.simulated |= recording.simulated
        return stem, opening

    def _store(self, path: Path, signals: Contact) -> None:
        write_signals(path, vars(signals))
        self.simulated |= signals.simulated

    def _blank(self, path: Path, entry: Entry) -> Path:
        """An unusable radar file still counts against the radar."""
        path.touch()
        words = f"{entry.label}: its radar's file cannot be used, so an empty one is shared in its place."
        self.notices.append(Notice("radar_unreadable", "export", words))
        return path


def _computed(given: Computed, stem: Path) -> Computed:
    found: Computed = {}
    for n, (name, cell) in enumerate(given.items(), 1):
        result = ComputedResult(name, cell, in_study=True).result
        if isinstance(result, Notice | float):
            found[name] = result if isinstance(result, float) else None
            continue
        found[name] = path = stem.with_name(f"{stem.name}_computed{n}.h5")
        kind = "beats" if isinstance(result, Beats) else "rates"
        flags = dict.fromkeys(("aligned", "belt_with_reference", "simulated"), False)
        write_signals(path, {"reference": result, "reference_kind": kind, "belt": None, **flags})
    return found
