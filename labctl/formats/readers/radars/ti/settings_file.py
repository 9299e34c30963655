"""The file that holds a TI recording's settings: the one that the user names, or one beside it."""

import re
from pathlib import Path

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._also_read import also_read
from labctl.formats.readers.radars.request import Request
from labctl.formats.readers.radars.ti import studio
from labctl.formats.readers.radars.ti.cfg import Cfg
from labctl.formats.readers.radars.ti.settings import TiSettings, unsupported

_SUFFIXES = (".cfg", ".json", ".txt", ".log", ".xml")
_LARGEST_BYTES = 5_000_000
NO_SETTINGS = (LookupError, TypeError, ValueError, ArithmeticError)
"""What parsing raises for a text that gives no chirp and frame."""


def named_settings(path: Path, *, of_capture: bool) -> TiSettings:
    """A DCA1000's capture rules out more than a demo's log does."""
    if (settings := _settings(path, of_capture)) is None:
        raise LabctlError(
            f"{path.name} gives no chirp and frame. For --config, name the .cfg that was sent to "
            "the radar, or mmWave Studio's .mmwave.json, .xml or LogFile.txt."
        )
    return settings


def say_found(name: str, request: Request) -> None:
    request.say("config_found", f"The radar's settings are taken from {name}, which lies beside it.")


def find_settings(recording: Path, *, of_capture: bool) -> tuple[Path, TiSettings] | None:
    """From a file of the recording's name, or else from the folder's files if they all agree."""
    name = re.sub(r"(_raw)?(_\d+)?$", "", recording.stem.lower())
    near = [path for path in sorted(recording.parent.iterdir()) if path.suffix.lower() in _SUFFIXES]
    for stem in (recording.stem.lower(), name, None):
        named = (path for path in near if stem in (None, _stem(path)))
        found = [(path, settings) for path in named if (settings := _settings(path, of_capture))]
        if len({_shape(settings) for _, settings in found}) > 1:
            names = ", ".join(path.name for path, _ in found[:4])
            raise LabctlError(f"the files beside it give different shapes ({names}). Name one with --config.")
        if found:
            return found[0]
    return None


def _stem(path: Path) -> str:
    return re.split(r"\.|(_raw)?_logfile", path.name.lower())[0]


def _shape(settings: TiSettings) -> tuple[object, ...]:
    return settings.samples, settings.receivers, settings.chirps, round(settings.frame_rate_hz or 0, 3)


def _settings(path: Path, of_capture: bool) -> TiSettings | None:
    if not path.is_file() or path.stat().st_size > _LARGEST_BYTES:
        return None
    try:
        return _parsed(decode(also_read(path).read_bytes()), of_capture)
    except LabctlError as error:
        raise LabctlError(f"{path.name} {error}") from None
    except NO_SETTINGS:
        return None


def _parsed(text: str, of_capture: bool) -> TiSettings:
    if text.lstrip().startswith("{"):
        return studio.from_json(text)
    if "<apiname_" in text:
        return studio.from_xml(text)
    if "API:" in text:
        return studio.from_log(text)
    if "framecfg" not in text.lower():
        raise LookupError
    cfg = Cfg(text)
    settings = cfg.settings()
    if of_capture and cfg.has_chirp_headers:
        raise unsupported("headers or other data between the chirps (lvdsStreamCfg)")
    return settings
