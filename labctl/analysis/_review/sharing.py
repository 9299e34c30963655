"""Takes a review along with a copy of its recording."""

from pathlib import Path

from labctl._errors import LabctlError
from labctl.analysis._options import Options
from labctl.analysis._review.places import own_files, reviews_folder
from labctl.analysis._review.record import Step, write
from labctl.analysis._review.stored import find_history, fingerprints
from labctl.analysis._whole_reference import whole_reference


def carry_review(path: Path, options: Options, copy_path: Path, copy_options: Options) -> Path | None:
    """Write the review beside the copy, without its dates and typed reasons, which may name people."""
    whole = whole_reference(path, options) if options.review else None
    if whole is None or whole.path is None or not (signals := fingerprints(whole)):
        return None
    found = find_history(whole.path, whole.name, signals, reviews_folder(options.reviews))
    if found is None:
        return None
    copy = whole_reference(copy_path, copy_options)
    copied = fingerprints(copy)
    if copy.path is None or any(
        of not in copied or copied[of].samples != signals[of].samples for of in signals
    ):
        raise LabctlError(f"The review of {path} does not fit its copy. Pass --no-review to leave it behind.")
    record = found[1].record.retimed(copied)
    steps = [Step(**step.model_dump(exclude_unset=True, exclude={"at", "reason"})) for step in record.steps]
    target = own_files(copy.path, copy.name, None)[0]
    write(record.model_copy(update={"steps": steps}), target)
    return target
