"""The table of commands, and the one place where errors become messages and exit codes."""

import errno
import io
import os
import pathlib
import sys
from contextlib import suppress
from importlib import import_module
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperGroup

from labctl import LabctlError, RunError, __version__

COMMANDS = (
    "demo",
    "run",
    "campaign",
    "analyze",
    "review",
    "manifest",
    "report",
    "export",
    "inspect",
    "monitor",
    "tune",
    "doctor",
    "simulate",
    "examples",
)

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_NO_ROOM = "Free some space, or choose another drive with --out."
_NO_RIGHT = "Close any program that has it open, check that you may use it, or choose another place."
_NO_LINK = "Check the cable, or the network drive's connection, and try again."
_CAUSES = {
    errno.ENOSPC: ("The disk is full", _NO_ROOM),
    errno.EDQUOT: ("Your share of the disk is full", _NO_ROOM),
    errno.EFBIG: ("The file is larger than this drive or account allows", _NO_ROOM),
    errno.EROFS: ("The drive is read-only", "Choose a folder that can be written to."),
    errno.EACCES: ("Permission was refused", _NO_RIGHT),
    errno.EPERM: ("Permission was refused", _NO_RIGHT),
    errno.ENOENT: ("A file or folder is missing", "Check the name, and that its drive is connected."),
    errno.EISDIR: ("A folder is where a file should be", "Name a file."),
    errno.ENOTDIR: ("A file is where a folder should be", "Name a folder."),
    errno.EEXIST: ("The name is taken", "Choose another."),
    errno.ENAMETOOLONG: ("The name is too long", "Choose a shorter one, or a folder nearer the top."),
    errno.EMFILE: ("Too many files are open", "Close other programs, and try again."),
    errno.EIO: ("A drive or the terminal stopped answering", _NO_LINK),
}
_CLOSED = (
    "The output was closed before all of it was written. "
    "To keep all of it, send it to a file with > FILE instead of a pipe."
)


class _OutputClosedError(Exception):
    """Not an OSError, because typer ends on a closed pipe without a word."""


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            result = super().invoke(ctx)
            if sys.stdout:
                sys.stdout.flush()  # Here a failure can still be explained; at exit it cannot.
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if error.errno == errno.EPIPE or (error.errno == errno.EINVAL and not _flushed(sys.stdout)):
                raise _OutputClosedError(_CLOSED) from None
            raise
        except SystemExit as error:
            if isinstance(error.__context__, BrokenPipeError):  # rich's way
                raise _OutputClosedError(_CLOSED) from None
            raise
        return result


# Plain help: rich's would double the start-up time, and read users' brackets as markup.
app = typer.Typer(cls=_Commands, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"labctl {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Doppler radar heartbeat and breathing: capture, analyse, validate. Not a medical device."""


for _name in COMMANDS:
    app.command(_name)(import_module(f"labctl.cli._{_name}").command)


def _exit_code(error: Exception) -> int | None:
    """None for an error that is a bug, and so keeps its traceback."""
    if isinstance(error, RunError | _OutputClosedError):
        return FAILED
    if isinstance(error, LabctlError):
        return BAD_INPUT
    errors = sys.modules.get("instruments")
    if errors and isinstance(error, errors.InstrumentError):
        return BAD_INPUT if isinstance(error, errors.SettingError) else FAILED
    return FAILED if isinstance(error, OSError | MemoryError) else None


def _explained(error: Exception) -> str:
    """labctl's own errors carry a cause and a remedy. The system's get them here."""
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs, or use a shorter recording."
    if not isinstance(error, OSError) or type(error).__module__.startswith(("labctl", "instruments")):
        return str(error)
    said = f"The system refused: {str(error.strerror or error).rstrip('.') or type(error).__name__}"
    other = (said, "Check the files, drives and connections that the command uses, and try again.")
    cause, remedy = _CAUSES.get(error.errno or 0, other)
    return f"{cause}{f' ({error.filename})' if error.filename else ''}. {remedy}"


def _flushed(stream: TextIO | None) -> bool:
    """A stream that fails is pointed at nothing, or Python would complain of it again at exit."""
    try:
        if stream:
            stream.flush()
    except (OSError, ValueError):
        with suppress(OSError, ValueError), pathlib.Path(os.devnull).open("wb") as nothing:
            os.dup2(nothing.fileno(), stream.fileno() if stream else 1)
        return False
    return True


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        # A redirected Windows console has a legacy code page, which must not end a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="labctl")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        code = _exit_code(error)
        if code is None:
            raise
        with suppress(OSError):
            print(f"Error: {_explained(error)}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        sys.exit(code)
    finally:
        _flushed(sys.stdout)
        _flushed(sys.stderr)
