"""Finds the reviews of a measurement's references, and applies them."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from labctl._errors import LabctlError
from labctl.measurement.model import Measurement
from labctl.measurement.options import Options
from labctl.measurement.reference import Corrections, Reference
from labctl.measurement.tracks import BeatList
from labctl.review.edits import History
from labctl.review.places import candidate_files, own_files, related_files, reviews_folder
from labctl.review.record import AFRESH, Events, Fingerprint, Record, ReviewStep, as_bytes, damaged, parse
from labctl.review.summary import notice, summarise


def correct(measurement: Measurement) -> Measurement:
    """Raises LabctlError if there is a review, but of other samples."""
    files: list[Path] = []

    def corrected(reference: Reference) -> Reference:
        found = _stored(reference, measurement.options)
        if found is None:
            return reference
        files.append(found[0])
        if not (found[1].done or found[1].approved):
            return reference
        return replace(reference, corrections=_corrections(found[1]))

    references = tuple(map(corrected, measurement.references))
    from_file = corrected(measurement.file_reference) if measurement.file_reference else None
    return replace(measurement.having_read(files), references=references, file_reference=from_file)


def carry_reviews(measurement: Measurement, load_copy: Callable[[], Measurement]) -> bool:
    """Write each beside a copy of the recording, without its dates and typed reasons, which may name people.

    False if there was none.
    """
    found = {one: _stored(one, measurement.options) for one in measurement.all_references}
    if not any(found.values()):
        return False
    copies = {
        (one.kind, one.subject, one.stated.source == "session"): one for one in load_copy().all_references
    }
    for reference, review in found.items():
        if review is None:
            continue
        copy = copies.get((reference.kind, reference.subject, reference.stated.source == "session"))
        copied = fingerprints(copy) if copy else {}
        counts = {of: one.samples for of, one in fingerprints(reference).items()}
        if not (copy and copy.path and counts == {of: one.samples for of, one in copied.items()}):
            raise LabctlError(
                f"The review of {reference.path} does not fit its copy. Pass --no-review to leave it behind."
            )
        record = review[1].record.retimed(copied)
        steps = [
            ReviewStep(**step.model_dump(exclude_unset=True, exclude={"at", "reason"}))
            for step in record.steps
        ]
        content = as_bytes(record.model_copy(update={"steps": steps, "begun": ""}))
        own_files(copy.path, copy.name, None)[0].write_bytes(content)
    return True


def _stored(reference: Reference, options: Options) -> tuple[Path, History] | None:
    if not options.review:
        return None
    folder = reviews_folder(options.reviews)
    if options.reviews and not options.reviews.is_dir():
        raise LabctlError(f"There is no folder of reviews at {folder}. Check --reviews.")
    if reference.path is None or reference.kind == "rates" or not candidate_files(reference.path, folder):
        return None
    signals = fingerprints(reference)
    return find_history(reference.path, reference.name, signals, folder) if signals else None


def _corrections(history: History) -> Corrections:
    state, summary = history.state, summarise(history)
    beats, ectopic, breaths = None, np.empty(0, bool), None
    if "beats" in state.marks:
        times_s, adjacent, ectopic = state.counted("beats")
        beats = BeatList(times_s, adjacent, "beats")
    if "breaths" in state.marks and (state.excluded or any(state.marks["breaths"].counts.values())):
        times_s, adjacent, _ = state.counted("breaths")
        breaths = BeatList(times_s, adjacent, "breaths")
    return Corrections(
        beats=beats,
        ectopic=ectopic,
        breaths=breaths,
        excluded_s=np.array([stretch[:2] for stretch in state.excluded]).reshape(-1, 2),
        summary=summary,
        notice=notice(summary),
    )


def fingerprints(reference: Reference) -> dict[Events, Fingerprint]:
    """The first is of the channel that the review is named for."""
    found: dict[Events, Fingerprint] = {}
    if track := reference.heart_track:
        found["beats"] = Fingerprint.of(track.samples, track.rate_hz, track.start_s)
    elif isinstance(reference.listed, BeatList):
        times_s = reference.listed.times_s
        found["beats"] = Fingerprint.of(times_s[times_s >= 0], 1.0, 0.0)
    if belt := reference.belt_track:
        found["breaths"] = Fingerprint.of(belt.samples, belt.rate_hz, belt.start_s)
    return found


def find_history(
    data: Path, channel: str, signals: dict[Events, Fingerprint], folder: Path | None
) -> tuple[Path, History] | None:
    """The latest review of these samples, and its file, whatever their file or channel is now called."""
    own, (first, wanted) = own_files(data, channel, folder), next(iter(signals.items()))
    matching, stale = [], []
    for path in candidate_files(data, folder):
        if path not in own and wanted.sha256 not in _checksums(path, path.stat().st_mtime_ns):
            continue
        record = parse(content_of(path), path)
        if (named := record.beats or record.breaths) is None or (
            path in own and record.detected(first) is None
        ):
            raise damaged(path)
        if named.signal.sha256 == wanted.sha256:
            matching.append((path, record))
        elif path in own:
            stale.append((path, record))
    if not any(path.parent == folder for path, _ in matching):
        matching = stale or matching  # which is then refused
    if not matching:
        return None
    # Earlier releases left one file for each place that the data had been in.
    path, record = max(matching, key=lambda found: (*_last_touched(*found), found[0].parent == folder))
    _check_samples(path, record, signals)
    try:
        return path, History.of(record.retimed(signals))
    except (ValueError, LookupError):
        raise damaged(path) from None


@lru_cache(10_000)
def _checksums(path: Path, changed_ns: int) -> set[str]:
    return {found.decode() for found in re.findall(rb'"([0-9a-f]{64})"', content_of(path))}


def _last_touched(path: Path, record: Record) -> tuple[str, int]:
    dates = [date for date in (record.begun, *(step.at for step in record.steps)) if date]
    changed = datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat(timespec="milliseconds")
    return max(dates, default=changed), len(record.steps)


def _check_samples(path: Path, record: Record, signals: dict[Events, Fingerprint]) -> None:
    for of, signal in signals.items():
        if (before := record.detected(of)) and before.signal.sha256 != signal.sha256:
            count = before.signal.samples
            how = f"{count} samples then, {signal.samples} now" if count != signal.samples else "other values"
            raise LabctlError(
                f"The review {path} is refused: the {'belt' if of == 'breaths' else 'reference'}'s "
                f"samples have changed since it was made ({how}). Restore the data. {AFRESH}"
            )


def review_fingerprint(path: Path, options: Options) -> str:
    """Changes whenever a review appears that this recording may use. It reads no samples."""
    digest, folder = hashlib.sha256(), reviews_folder(options.reviews)
    for data in (path, options.reference) if options.review else ():
        for file in related_files(data, folder) if isinstance(data, Path) else ():
            # In the folder, many subjects' reviews have like names. The one in use is among the files read.
            digest.update(file.name.encode(errors="replace") if file.parent == folder else content_of(file))
    return digest.hexdigest()


def content_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise LabctlError(
            f"The review {path} cannot be read: {error.strerror}. Check its permissions."
        ) from None
