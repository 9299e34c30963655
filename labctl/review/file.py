"""Keeps one review on disk while it is edited."""

import tempfile
from pathlib import Path

from labctl._errors import LabctlError
from labctl._names import fresh_file
from labctl.review.edits import History
from labctl.review.places import FOLDER_VARIABLE, own_files, reviews_folder
from labctl.review.record import Events, Fingerprint, Record, write
from labctl.review.stored import find_history


class ReviewFile:
    def __init__(self, data: Path, channel: str, folder: Path | None) -> None:
        self._data, self._channel, self._folder = data, channel, reviews_folder(folder)
        self.path = own_files(data, channel, self._folder)[0].absolute()
        self._known: bytes | None = None

    def load(self, signals: dict[Events, Fingerprint], *, restart: bool) -> History | None:
        """With ``restart``, an earlier review is set aside under a name of its own, even if it is refused."""
        try:
            found = find_history(self._data, self._channel, signals, self._folder)
        except LabctlError:
            if not restart:
                raise
            found = None
        if found and self._folder is None:
            self.path = found[0].absolute()  # a renamed channel keeps its one file
        if restart and self.path.exists():
            self.check_writable()
            self.path.replace(fresh_file(self.path.with_suffix(".old")))
        self._known = self._content()
        return found[1] if found else None

    def check_writable(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path.parent).close()
        except OSError as error:
            raise self._refusal(error) from None

    def write(self, record: Record) -> None:
        try:
            if self._content() not in (self._known, None):
                raise LabctlError(
                    f"{self.path} was changed by another window or script, so this edit was not made. "
                    "Open the review again."
                )
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write(record, self.path)
            self._known = self._content()
        except OSError as error:
            raise self._refusal(error) from None

    def _content(self) -> bytes | None:
        return self.path.read_bytes() if self.path.is_file() else None

    def _refusal(self, error: OSError) -> LabctlError:
        return LabctlError(
            f"The review cannot be saved in {self.path.parent}: {error.strerror}. Keep reviews in another "
            "folder with --reviews DIR (reviews= in Python), and give analyze, report and export the same, "
            f"or set {FOLDER_VARIABLE} once for all."
        )
