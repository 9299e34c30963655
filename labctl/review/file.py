"""Keeps one review on disk while it is edited."""

import tempfile
from pathlib import Path

from labctl._errors import LabctlError
from labctl._write_whole import drafting, free_name, place_bytes
from labctl.review.edits import History
from labctl.review.places import FOLDER_VARIABLE, own_files, reviews_folder
from labctl.review.record import Events, Fingerprint, Record, as_bytes
from labctl.review.stored import content_of, find_history


class ReviewFile:
    def __init__(self, data: Path, channel: str, folder: Path | None) -> None:
        self._data, self._channel, self._folder = data, channel, reviews_folder(folder)
        self.path = own_files(data, channel, self._folder)[0].absolute()
        self._known: bytes | None = None

    def load(self, signals: dict[Events, Fingerprint], *, restart: bool) -> History | None:
        """With ``restart``, an earlier review is set aside under a name of its own, even if it is refused."""
        # Read first, so that an edit which somebody saves meanwhile is noticed and not overwritten.
        self._known = self._content()
        try:
            found = find_history(self._data, self._channel, signals, self._folder)
        except LabctlError:
            if not restart:
                raise
            found = None
        if found and self._folder in (None, found[0].parent) and self.path != found[0].absolute():
            self.path = found[0].absolute()  # the samples keep their one file, wherever they have been
            return self.load(signals, restart=restart)
        if restart and self.path.exists():
            self.check_writable()
            self.path.replace(free_name(self.path.with_suffix(".old")))
        return found[1] if found else None

    def check_writable(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path.parent).close()
        except OSError as error:
            raise self._refusal(error.strerror) from None

    def write(self, record: Record) -> None:
        content = as_bytes(record)
        try:
            with drafting(self.path) as draft:
                if unchanged := self._content() in (self._known, None):
                    place_bytes(content, draft, self.path)
        except LabctlError as error:
            cause = error.__context__
            raise self._refusal(cause.strerror if isinstance(cause, OSError) else str(error)) from None
        if not unchanged:
            raise LabctlError(
                f"{self.path} was changed by another window or script, so this edit was not made. "
                "Open the review again."
            )
        self._known = content

    def _content(self) -> bytes | None:
        return content_of(self.path) if self.path.is_file() else None

    def _refusal(self, cause: str | None) -> LabctlError:
        return LabctlError(
            f"The review cannot be saved in {self.path.parent}: {cause}. Keep reviews in another "
            "folder with --reviews DIR (reviews= in Python), and give analyze, report and export the same, "
            f"or set {FOLDER_VARIABLE} once for all."
        )
