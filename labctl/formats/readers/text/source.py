"""A text file as whole lines of bytes, a block at a time, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

from labctl._arrays import Floats
from labctl._decode import wide_encoding
from labctl._errors import LabctlError
from labctl.formats._limits import MAX_LINE_BYTES
from labctl.formats._recording import Progress
from labctl.formats.readers.text.large_file import read_rest

_READ_BYTES = 1 << 22
_LARGE_BYTES = 1 << 25
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def _needed_swap(head: bytes) -> tuple[bytes, bytes] | None:
    """Habits that hide a plain table."""
    last = b"".join([line for line in head.splitlines() if line.strip(b" \t,;")][-2:-1])
    if stamped := re.fullmatch(rb"[\d:.]{12} -> [^,;\t]*([,;\t])?.*", last):  # Arduino's serial monitor
        return b" -> ", stamped[1] or b" "
    if re.fullmatch(rb"\d{10}\.\d+: [-+.\d \t]+", last):  # a logger's Unix time, and a colon
        return b": ", b" "
    if re.fullmatch(rb'"[^"]*"', last) and re.search(
        rb"\.\d+,|,.*,", last
    ):  # a spreadsheet's one cell a line
        return b'"', b""
    return None


class TextFile:
    def __init__(
        self, file: BinaryIO, size_bytes: int, progress: Progress | None, path: Path | None = None
    ) -> None:
        self.line = 1
        """The number of the next line."""
        self._file, self._size_bytes, self._progress = file, size_bytes, progress
        self._buffer, self._at, self._ended = b"", 0, False
        head = file.read(4096)
        file.seek(0)
        encoding = wide_encoding(head)
        self._decoder = codecs.getincrementaldecoder(encoding)(errors="replace") if encoding else None
        if encoding:
            head = head.decode(encoding, errors="replace").encode()
        head = head.rstrip(b"\0") or head
        if len(_CONTROLS.findall(head)) > 0.02 * len(head):
            raise LabctlError(
                "it is binary, in no format that labctl knows. Export CSV from the program that made it."
            )
        self._lone_returns = bool(re.search(rb"\r[^\r\n]", head))
        self._swap = _needed_swap(head)
        self._plain_path = None if encoding or self._lone_returns or self._swap else path
        self._fill(len(codecs.BOM_UTF8))
        self._buffer = self._buffer.removeprefix(codecs.BOM_UTF8)

    def peek(self, size_bytes: int) -> bytes:
        """Whole lines, of about this size together. Only the file's last line can lack its line feed."""
        self._fill(size_bytes)
        stop = self._at + size_bytes
        while (end := self._buffer.find(b"\n", stop)) < 0 and not self._ended:
            if len(self._buffer) - stop > MAX_LINE_BYTES:
                raise LabctlError(
                    f"it has a line of over {MAX_LINE_BYTES // 10**6} MB. Save it with one sample to a line."
                )
            self._fill(len(self._buffer) - self._at + 1)
            stop = self._at + size_bytes
        if end >= 0:
            return self._buffer[self._at : end + 1]
        # A crash leaves zeros at the end of a file, and DOS leaves a Ctrl-Z.
        return self._buffer[self._at :].rstrip(b"\0\x1a")

    def skip(self, size_bytes: int, lines: int) -> None:
        self._at += size_bytes
        self.line += lines

    def skip_lines(self, block: bytes, count: int) -> None:
        """Pass the first lines of a block that `peek` gave."""
        pieces = block.split(b"\n", count)
        self.skip(len(block) - (len(pieces[-1]) if len(pieces) > count else 0), count)

    def place(self) -> tuple[int, int]:
        """The offset in the file and the number of the next line."""
        return self._file.tell() - (len(self._buffer) - self._at), self.line

    def rest(
        self, since: tuple[int, int], parse: Callable[[tuple[Path, int]], dict[int, Floats] | None]
    ) -> dict[int, Floats] | None:
        """A large file's lines from an earlier place on, if `parse` can take them from disk. Tried once."""
        path, self._plain_path, (start, line) = self._plain_path, None, since
        if path is None or self._size_bytes - start < _LARGE_BYTES or b'"' in self._buffer[self._at :]:
            return None
        rest = read_rest(path, start, partial(parse, (path.resolve(), line - 1)), self._report)
        if rest is None:
            return None
        self._file.seek(rest.end)
        self._buffer, self._at, self._ended, self.line = b"", 0, False, line + rest.lines
        return rest.columns

    def _report(self, done_bytes: int) -> None:
        if self._progress:
            self._progress(done_bytes, self._size_bytes)

    def _fill(self, size_bytes: int) -> None:
        while not self._ended and len(self._buffer) - self._at < size_bytes:
            data = self._file.read(_READ_BYTES)
            self._ended = not data
            if self._decoder:
                data = self._decoder.decode(data).encode()
            if self._lone_returns:
                data = re.sub(rb"\r+\n|\r", b"\n", data)
            self._buffer, self._at = self._buffer[self._at :] + data, 0
            if self._swap:
                self._buffer = self._buffer.replace(*self._swap)
            self._report(self._file.tell())
