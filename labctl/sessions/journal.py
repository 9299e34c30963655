"""An append-only file of numbered, checksummed JSON lines."""

import json
import os
import threading
import zlib
from codecs import BOM_UTF8
from collections.abc import Iterator
from io import FileIO
from pathlib import Path
from typing import Any

from labctl._json_value import json_value
from labctl._write_whole import put_in_place

_CHECK = b',"check":'


def write_all(file: FileIO, data: bytes | memoryview) -> None:
    """An unbuffered write may be short, as it is just before a disk is full."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def write_json(path: Path, content: Any) -> None:
    """Write a JSON file that is either whole or absent, in a folder that the caller has to itself.

    It takes no lock, so that a recording can start on a share that has none.
    """
    draft = path.with_name(f"{path.name}.part")
    with FileIO(draft, "w") as file:
        write_all(file, json.dumps(json_value(content), indent=2).encode() + b"\n")
    put_in_place({draft: path}, path.parent)


def sync_folder(path: Path) -> None:
    """Make new names survive a power cut. Windows neither needs nor allows it, nor do some shares."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        pass


class Journal:
    """Appends events, from any thread. A line counts once its checksum is written."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        self._file = FileIO(path, "r+" if path.exists() else "x")
        self._line_feed = b""
        """Owed to a last line that an editor or a copy left without one."""
        count = size = 0
        for line, event, cut_by_kill in _lines(path):
            if not cut_by_kill:
                count, size = max(count, event["n"] + 1 if event else 0), size + len(line)
                self._line_feed = b"" if line.endswith(b"\n") else b"\n"
        self._end = (count, size)
        self._torn = path.stat().st_size > size

    def append(self, event: str, **fields: Any) -> None:
        content = json_value(fields)
        with self._lock:
            count, size = self._end
            body = json.dumps({"n": count, "event": event, **content}, separators=(",", ":")).encode()[:-1]
            line = b"%b%b%b%d}\n" % (self._line_feed, body, _CHECK, zlib.crc32(body))
            if self._torn:
                self._file.truncate(size)
            # Stays set if a full disk or Ctrl-C cuts the line.
            self._torn = True
            self._file.seek(size)
            write_all(self._file, line)
            self._end = (count + 1, size + len(line))
            self._torn, self._line_feed = False, b""

    def flush(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        with self._lock:
            self._file.close()


def _lines(path: Path) -> Iterator[tuple[bytes, dict[str, Any] | None, bool]]:
    """Each line, its event if the checksum holds, and whether it is just the last words of a killed run."""
    ended = False
    with path.open("rb") as file:
        for line in file:
            event = _decode(line.removeprefix(BOM_UTF8))
            # After the run's end, a cut line was a note or a verdict, and its loss must show.
            yield line, event, not (event or ended or line.endswith(b"\n"))
            ended = ended or bool(event and event["event"] == "end")


def _decode(line: bytes) -> dict[str, Any] | None:
    body, _, check = line.rstrip().rpartition(_CHECK)
    if not body or check != b"%d}" % zlib.crc32(body):
        return None
    event: dict[str, Any] = json.loads(body + b"}")
    return event


def read_events(path: Path, damage: list[str]) -> Iterator[dict[str, Any]]:
    """The events that pass their checksum. What does not is described in ``damage``."""
    expected, bad, lost = 0, [], 0
    for number, (line, event, cut_by_kill) in enumerate(_lines(path), 1):
        if event is None:
            if line.strip() and not cut_by_kill:
                bad.append(number)
        elif event["n"] >= expected:
            lost += event["n"] - expected
            expected = event["n"] + 1
            yield event
    if bad:
        more = f" and {len(bad) - 1} more" if bad[1:] else ""
        damage.append(f"{path.name}: wrong checksum on line {bad[0]}{more}")
    elif lost:
        damage.append(f"{path.name}: {lost} of its lines are missing")
