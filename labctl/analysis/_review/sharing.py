"""Takes a recording's reviews along with a copy of it."""

from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl.analysis._file_signals import load_signals
from labctl.analysis._inputs import opened
from labctl.analysis._options import Options
from labctl.analysis._review.places import own_files, related_files, reviews_folder
from labctl.analysis._review.record import Step, write
from labctl.analysis._review.stored import find_history, fingerprints
from labctl.analysis._whole_reference import (
    WholeReference,
    file_reference,
    session_references,
    whole_reference,
)
from labctl.sessions import Session


def carry_review(path: Path, options: Options, copy_path: Path, copy_options: Options) -> bool:
    """Write each beside the copy, without its dates and typed reasons, which may name people.

    False if there was none.
    """
    folder, carried = reviews_folder(options.reviews), False
    for place, whole in enumerate(_references(path, options) if options.review else ()):
        signals = fingerprints(whole) if whole.path and related_files(whole.path, folder) else {}
        if not (signals and whole.path and (found := find_history(whole.path, whole.name, signals, folder))):
            continue
        copy = next(iter(_references(copy_path, copy_options)[place:]), None)
        copied = fingerprints(copy) if copy else {}
        if not (
            copy
            and copy.path
            and all(of in copied and copied[of].samples == signals[of].samples for of in signals)
        ):
            raise LabctlError(
                f"The review of {path} does not fit its copy. Pass --no-review to leave it behind."
            )
        record = found[1].record.retimed(copied)
        steps = [
            Step(**step.model_dump(exclude_unset=True, exclude={"at", "reason"})) for step in record.steps
        ]
        write(record.model_copy(update={"steps": steps}), own_files(copy.path, copy.name, None)[0])
        carried = True
    return carried


def _references(path: Path, options: Options) -> list[WholeReference]:
    """All that an analysis may use."""
    source, options = opened(path, options)
    if isinstance(source, Session):
        own = [whole for subject in session_references(source, None) for whole in subject]
        return own if options.reference is None else [whole_reference(source, options), *own]
    try:
        signals = load_signals(source, options)
    except LabctlError:
        return [whole_reference(source, options)]  # the radar's file is of no use, but its reference may be
    found = [file_reference(signals, source, options)]
    if signals.belt and not (found[0] and found[0].belt):
        belt = replace(signals, reference=None, reference_kind=None)
        found.append(file_reference(belt, source, replace(options, reference=None)))
    return [whole for whole in found if whole]
