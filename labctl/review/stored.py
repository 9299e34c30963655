"""Finds the reviews of a measurement's references, and applies them."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl._errors import LabctlError
from labctl.measurement.model import Measurement
from labctl.measurement.options import Options
from labctl.measurement.reference import Corrections, Reference
from labctl.measurement.tracks import BeatList
from labctl.review.edits import History
from labctl.review.places import own_files, related_files, reviews_folder
from labctl.review.record import AFRESH, Events, Fingerprint, Step, damaged, parse, write
from labctl.review.summary import notice, summarise


def correct(measurement: Measurement) -> Measurement:
    """Raises LabctlError if there is a review, but of other samples."""
    files: list[Path] = []

    def corrected(reference: Reference) -> Reference:
        found = _stored(reference, measurement.options)
        if found is None or not (found[1].done or found[1].approved):
            return reference
        files.append(found[0])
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
            Step(**step.model_dump(exclude_unset=True, exclude={"at", "reason"})) for step in record.steps
        ]
        write(record.model_copy(update={"steps": steps}), own_files(copy.path, copy.name, None)[0])
    return True


def _stored(reference: Reference, options: Options) -> tuple[Path, History] | None:
    if not options.review:
        return None
    folder = reviews_folder(options.reviews)
    if options.reviews and not options.reviews.is_dir():
        raise LabctlError(f"There is no folder of reviews at {folder}. Check --reviews.")
    if reference.path is None or reference.kind == "rates" or not related_files(reference.path, folder):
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
    """The review of these samples, and its file. A channel keeps its review if it is renamed."""
    own, checksum = own_files(data, channel, folder), next(iter(signals.values())).sha256
    for path in sorted(
        related_files(data, folder), key=lambda path: (path.parent != folder, path not in own)
    ):
        content = _content(path)
        if path not in own and checksum.encode() not in content:
            continue
        record = parse(content, path)
        if path not in own and (record.beats is not None) != ("beats" in signals):
            continue  # the belt's checksum, in the review of another channel
        for of, signal in signals.items():
            if (before := getattr(record, of)) and before.signal.sha256 != signal.sha256:
                count = before.signal.samples
                how = (
                    f"{count} samples then, {signal.samples} now"
                    if count != signal.samples
                    else "other values"
                )
                raise LabctlError(
                    f"The review {path} is refused: the {'belt' if of == 'breaths' else 'reference'}'s "
                    f"samples have changed since it was made ({how}). Restore the data. {AFRESH}"
                )
        try:
            history = History.of(record.retimed(signals))
        except (ValueError, LookupError):
            raise damaged(path) from None
        if next(iter(signals)) not in history.state.marks:
            raise damaged(path)
        return path, history
    return None


def review_fingerprint(path: Path, options: Options) -> str:
    """Changes whenever a review that this recording may use does. It reads no samples."""
    digest, folder = hashlib.sha256(), reviews_folder(options.reviews)
    for data in (path, options.reference) if options.review else ():
        for file in related_files(data, folder) if isinstance(data, Path) else ():
            digest.update(_content(file))
    return digest.hexdigest()


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise LabctlError(
            f"The review {path} cannot be read: {error.strerror}. Check its permissions."
        ) from None
