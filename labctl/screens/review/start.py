"""Opens the review window on a session, a file or a study."""

import signal
from dataclasses import replace
from functools import partial
from pathlib import Path

from labctl._errors import LabctlError
from labctl.measurement.inputs import Opened, open_input
from labctl.measurement.load import count_subjects
from labctl.measurement.options import Options
from labctl.review.review import Review
from labctl.screens.qt import QtCore, application
from labctl.screens.review.window import Page, ReviewWindow, first_to_do
from labctl.study.recordings import find_entries, is_study

_OF_A_STUDY = ("reviews", "ref_kind")


def _opened(source: Opened, options: Options, of_methods: dict[str, object]) -> Review:
    """Refuses now, and not at the first edit, if the review could not be saved."""
    review = Review(source, options, of_methods, by="window")
    review._file.check_writable()
    return review


def find_pages(path: Path, options: Options, of_methods: dict[str, object], *, restart: bool) -> list[Page]:
    """One for each recording that counts, and for each person in it who has a reference."""
    if is_study(path):
        recordings = _of_study(path, options, restart)
    else:
        other = f", {options.reference.name}" if isinstance(options.reference, Path) else ""
        recordings = [(path.resolve().name + other, open_input(path), options)]
    pages = []
    for label, source, given in recordings:
        for suffix, own in _people(source, given).items():
            if restart:
                Review(source, own, of_methods, by="window", restart=True)
            pages.append(Page(label + suffix, partial(_opened, source, own, of_methods)))
    return pages


def _of_study(path: Path, options: Options, restart: bool) -> list[tuple[str, Opened, Options]]:
    flags = [option.flag for name, option in options.given.items() if name not in _OF_A_STUDY]
    if flag := next(iter(["--restart"] if restart else flags), None):
        raise LabctlError(f"{flag} is for one recording, and {path} is a study. Name a recording.")
    entries = [entry for entry in find_entries(path)[0] if entry.exclusion is None]
    if not entries:
        raise LabctlError(f"No recording in {path} counts, so none needs a review. labctl report says why.")
    return [(one.label, one.path, replace(one.options, **options.values)) for one in entries]


def _people(source: Opened, options: Options) -> dict[str, Options]:
    count = 1 if options.person else count_subjects(source, options)
    if count == 1:
        return {"": options}
    return {f", person {n}": replace(options, person=n) for n in range(1, count + 1)}


def make_window(pages: list[Page]) -> ReviewWindow:
    """At the first recording that is not approved yet, or else at the first that opens."""
    application()
    found = first_to_do(pages, range(len(pages)))
    for index, page in enumerate(pages):
        if not found and not page.problem and (review := page.try_open()):
            found = index, review
    if not found:
        raise LabctlError(f"{pages[0].label}: {pages[0].problem}" if len(pages) > 1 else pages[0].problem)
    return ReviewWindow(pages, *found)


def show(window: ReviewWindow) -> None:
    """Until it is closed. Ctrl-C closes it too: every edit is saved already."""
    pulse = QtCore.QTimer(interval=200)
    pulse.timeout.connect(lambda: None)  # Python sees a signal only while it runs
    pulse.start()
    before = signal.signal(signal.SIGINT, lambda *_: window.close())
    try:
        window.showMaximized()
        application().exec()
    finally:
        signal.signal(signal.SIGINT, before)
