"""Keeps user names and host names out of what is stored. They arrive in paths, addresses and errors."""

import getpass
import re
import socket
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

_ADDRESS_KEYS = frozenset({"address", "host", "hostname", "server", "grpc", "resource"})
_VISA_HOST = re.compile(r"(TCPIP\d*::)(\[[^\]]*\]|[^:\s]+)", re.IGNORECASE)
_URL_HOST = re.compile(r"(?<=://)[^/\s]+")
_HOST_AND_PORT = re.compile(r"\b(?:\d{1,3}(?:\.\d{1,3}){3}|[A-Za-z][\w.-]*):\d{4,5}\b(?!\.\d)")
_FOLDERS = re.compile(
    r"""(?:\b[A-Za-z]:|\\\\[\w.$-]+)[\\/]+(?:[^\\/:*?"<>|,;\n]+\\+|[^\\/\s]+/)*"""  # Windows
    r"""|(?<![^\s'"(=])~?/(?!dev/)(?:[^/\s'"]+/)+"""
)


def _whole_words(words: Iterable[str]) -> re.Pattern[str]:
    longest_first = sorted({word for word in words if len(word) > 2}, key=len, reverse=True)
    return re.compile(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, longest_first)) or '(?!)'})(?![^\W_])", re.I)


def _own_names() -> list[str]:
    host = socket.gethostname()
    names = [host, host.partition(".")[0]]
    with suppress(OSError, KeyError, ImportError, RuntimeError):  # an account without a name
        names += [getpass.getuser(), Path.home().name]
    return names


class Scrubber:
    """Removes this computer's names, and the hosts of the given instrument addresses."""

    def __init__(self, addresses: Iterable[str] = ()) -> None:
        hosts = [
            found[2] if (found := _VISA_HOST.search(address)) else address.rpartition(":")[0]
            for address in addresses
            if _VISA_HOST.search(address) or _HOST_AND_PORT.fullmatch(address)
        ]
        self._names = _whole_words([*_own_names(), *hosts])

    def message(self, text: str) -> str:
        """For errors, which may quote anything."""
        return self._names.sub("(hidden)", _without_places(text))

    def settings(self, value: Any) -> Any:
        """Bare words stay: a computer called "radar" must not change a channel's role."""
        if isinstance(value, Mapping):
            return {key: self.settings(item) for key, item in value.items() if key not in _ADDRESS_KEYS}
        if isinstance(value, list):
            return [self.settings(item) for item in value]
        return _without_places(value) if isinstance(value, str) else value


def _without_places(text: str) -> str:
    text = _URL_HOST.sub("(hidden)", _VISA_HOST.sub(r"\1(hidden)", text))
    return _FOLDERS.sub("", _HOST_AND_PORT.sub("(hidden)", text))
