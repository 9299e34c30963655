"""Keeping the set-up and calibration of a shared analyser's owner, on the analyser's own disk.

A killed run leaves labctl's own set-up behind. So that the next run can tell whether somebody has since
made it theirs, the window's title holds a checksum of the settings, and the name of the file to hand back.
"""

import zlib
from typing import NamedTuple

from instruments._dialect import SLOW_COMMAND_S
from instruments._errors import Notice
from instruments._vna.dialect import TITLE, StateFiles, VnaDialect

# All stay on the disk: a run from another PC may still need them.
FOUND = "labctl_found"  # whatever was found, even labctl's own set-up
OWNERS = "labctl_owner"
NEWER = "labctl_newer"  # made from what a killed run left


class Saved(NamedTuple):
    file: str
    """The one to hand back."""
    notice: Notice | None = None


def save(dialect: VnaDialect) -> Saved | None:
    """None, with nothing changed, if the analyser cannot save its state."""
    files, link = dialect.state_files, dialect.link
    if files is None:
        return None
    link.write("*CLS")
    saved, store_as = Saved(OWNERS), OWNERS
    if "labctl" in (link.query_if_known(files.mark_query) or ""):
        saved, store_as = _after_another_run(dialect)
    with link.patient(SLOW_COMMAND_S):
        if not (link.accepts(*files.before) and _store(dialect, files, FOUND)):
            return None
        dialect.set_rf(False)  # so that loading it does not transmit
        return saved if _store(dialect, files, store_as) else None


def sign(dialect: VnaDialect, saved: Saved) -> None:
    """Mark the present settings as labctl's."""
    dialect.link.accepts(f'{TITLE} "{saved.file} {_checksum(dialect)}"')


def restore(dialect: VnaDialect, saved: Saved) -> bool:
    files, link = dialect.state_files, dialect.link
    assert files is not None
    link.write("*CLS")
    with link.patient(SLOW_COMMAND_S):
        return any(
            link.accepts(f"{files.load.format(name)};:{dialect.output} OFF") for name in (saved.file, FOUND)
        )


def _after_another_run(dialect: VnaDialect) -> tuple[Saved, str]:
    """What to hand back, and the name under which to store the present state."""
    title = (dialect.link.query_if_known(f"{TITLE}?") or "").strip("'\"")
    file, _, checksum = title.partition(" ")
    signed = file in (OWNERS, NEWER)
    began = f"{dialect.link.name} holds the set-up of a run that was killed, or is still going"
    if signed and checksum != _checksum(dialect):
        words = (
            f"{began}, but somebody has changed it since. It will be handed back as it is now. "
            f"An earlier set-up is on its disk, as {OWNERS}."
        )
        return Saved(NEWER, Notice(words, "newer_set_up")), NEWER
    file = file if signed else OWNERS
    words = (
        f"{began}. The earlier set-up, {file}, will be put back. "
        f"The present one is kept on its disk until the next run, as {FOUND}."
    )
    return Saved(file, Notice(words, "earlier_set_up")), FOUND


def _store(dialect: VnaDialect, files: StateFiles, name: str) -> bool:
    link, store = dialect.link, files.store.format(name)
    if link.accepts(store):
        return True
    return files.delete is not None and link.accepts(files.delete.format(name), store)


def _checksum(dialect: VnaDialect) -> str:
    headers = (
        *dialect.start_stop,
        dialect.frequency,
        dialect.power,
        dialect.points,
        dialect.bandwidth,
        "SENS1:SWE:TYPE",
        "SENS1:AVER",
        "SENS1:CORR:STAT",
    )
    queries = [*(f"{header}?" for header in headers), *dialect.queries.values()]
    replies = dialect.link.query_if_known(";:".join(queries)) or ""
    return f"{zlib.crc32(replies.encode()):08x}"
