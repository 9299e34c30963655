"""Finds a reference's review, and gives it to the analysis."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl._arrays import Floats, Mask
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._review.places import own_files, related_files, reviews_folder
from labctl.analysis._review.summary import notice, summarise

if TYPE_CHECKING:
    from labctl.analysis._options import Options
    from labctl.analysis._review.edits import Exclusion, History
    from labctl.analysis._review.record import Events, Fingerprint
    from labctl.analysis._whole_reference import WholeReference


@dataclass(frozen=True, eq=False, kw_only=True)
class Corrected:
    """A reviewed reference, on its own clock. Beats and breaths in excluded stretches are gone."""

    beat_times_s: Floats | None
    adjacent: Mask | None
    ectopic: Mask | None
    breath_times_s: Floats | None
    """None unless the belt's breaths were edited, or some time was excluded."""
    breaths_adjacent: Mask | None
    excluded: tuple[Exclusion, ...]
    summary: dict[str, Any]

    @property
    def notice(self) -> Notice:
        return notice(self.summary)


def stored_review(whole: WholeReference, options: Options) -> Corrected | None:
    """Raises LabctlError if there is a review, but of other samples."""
    folder = reviews_folder(options.reviews)
    if folder and not folder.is_dir() and options.reviews and options.review:
        raise LabctlError(f"There is no folder of reviews at {folder}. Check --reviews.")
    if (
        not options.review
        or whole.path is None
        or whole.kind == "rates"
        or not related_files(whole.path, folder)
    ):
        return None
    found = find_history(whole.path, whole.name, fingerprints(whole), folder)
    return corrected(found[1]) if found and (found[1].done or found[1].approved) else None


def corrected(history: History) -> Corrected:
    state, nothing = history.state, (None, None, None)
    beats_s, adjacent, ectopic = state.counted("beats") if "beats" in state.marks else nothing
    touched = "breaths" in state.marks and (state.excluded or any(state.marks["breaths"].counts.values()))
    breaths_s, breaths_adjacent, _ = state.counted("breaths") if touched else nothing
    return Corrected(
        beat_times_s=beats_s,
        adjacent=adjacent,
        ectopic=ectopic,
        breath_times_s=breaths_s,
        breaths_adjacent=breaths_adjacent,
        excluded=state.excluded,
        summary=summarise(history),
    )


def fingerprints(whole: WholeReference) -> dict[Events, Fingerprint]:
    """The first is of the channel that the review is named for."""
    from labctl.analysis._review.record import Fingerprint

    found: dict[Events, Fingerprint] = {}
    if whole.track:
        found["beats"] = Fingerprint.of(whole.track.samples, whole.track.rate_hz, whole.track.start_s)
    elif whole.kind == "beats":
        found["beats"] = Fingerprint.of(whole.detected().beat_times_s, 1.0, 0.0)
    if whole.belt:
        found["breaths"] = Fingerprint.of(whole.belt.samples, whole.belt.rate_hz, whole.belt.start_s)
    return found


def find_history(
    data: Path, channel: str, signals: dict[Events, Fingerprint], folder: Path | None
) -> tuple[Path, History] | None:
    """The review of these samples, and its file. A channel keeps its review if it is renamed."""
    from labctl.analysis._review.edits import History
    from labctl.analysis._review.record import AFRESH, damaged, parse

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
