"""Opens the review window on a session, a file or a study."""

import signal
from dataclasses import replace
from functools import partial
from pathlib import Path

from labctl._errors import LabctlError
from labctl.analysis._inputs import Opened, open_input
from labctl.analysis._options import Options
from labctl.analysis._review.review import Review
from labctl.analysis._study import find_entries, is_study
from labctl.analysis._whole_reference import session_references
from labctl.screens.qt import QtCore, application
from labctl.screens.review.window import Page, ReviewWindow, first_to_do
from labctl.sessions import Session

_OF_A_STUDY = ("reviews", "ref_kind")


def _opened(path: Opened, options: Options, of_methods: dict[str, object], restart: list[bool]) -> Review:
    """Refuses now, and not at the first edit, if the review could not be saved. It restarts only once."""
    review = Review(path, options, of_methods, by="window", restart=restart.pop() if restart else False)
    review._file.check_writable()
    return review


def find_pages(path: Path, options: Options, of_methods: dict[str, object], *, restart: bool) -> list[Page]:
    """One for each recording that counts, and for each person in it who has a reference."""
    if not is_study(path):
        other = f", {options.reference.name}" if isinstance(options.reference, Path) else ""
        recordings = [(path.resolve().name + other, open_input(path), options)]
    elif (
        flags := [one.flag for name, one in options.given.items() if name not in _OF_A_STUDY]
        + ["--restart"] * restart
    ):
        raise LabctlError(
            f"{', '.join(flags)} is for one recording, and {path} is a study. Name a recording."
        )
    else:
        shared = {name: getattr(options, name) for name in options.given}
        entries = [entry for entry in find_entries(path)[0] if entry.exclusion is None]
        recordings = [(e.label, e.session or e.path, replace(e.options, **shared)) for e in entries]
    pages = []
    for label, source, own in recordings:
        several = isinstance(source, Session) and own.person is None and own.reference is None
        people = len(session_references(source, None)) if isinstance(source, Session) and several else 1
        for person in range(1, people + 1):
            title, theirs = (
                (f"{label}, person {person}", replace(own, person=person)) if people > 1 else (label, own)
            )
            pages.append(Page(title, partial(_opened, source, theirs, of_methods, [restart])))
    if not pages:
        raise LabctlError(f"No recording in {path} counts, so none needs a review. labctl report says why.")
    return pages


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
