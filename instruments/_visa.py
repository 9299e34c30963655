"""Opening a VISA resource, with the defaults and failures of the VISA libraries put right."""

import socket
import struct
import sys
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa import rname
from pyvisa.resources import MessageBasedResource

from instruments._errors import LinkError, SettingError

_EXAMPLES = "TCPIP0::192.168.0.2::5025::SOCKET, TCPIP0::192.168.0.2::inst0::INSTR or GPIB0::7::INSTR"


def check_address(address: str, name: str) -> None:
    """Refuse what is not a VISA resource name, without contacting anything."""
    try:
        parsed = rname.parse_resource_name(address)
        valid = address.isprintable() and parsed.resource_class in ("INSTR", "SOCKET")
        if isinstance(parsed, rname.TCPIPSocket):
            valid = valid and 0 < int(parsed.port) < 2**16
    except (ValueError, AttributeError, IndexError):
        valid = False
    if not valid:
        raise SettingError(f"{name}: {address!r} is not a VISA address. Write it like {_EXAMPLES}.")


def open_resource(address: str, library: str | None, timeout_s: float, name: str) -> MessageBasedResource:
    """Open an LF-terminated session. A raw socket opens even when nothing is listening."""
    networked = address.upper().startswith("TCPIP")
    if library is None:
        library = "@py" if networked else ""  # "" is a vendor's VISA where one is installed
    try:
        manager = pyvisa.ResourceManager(library)  # shared by all sessions, so never closed here
    except (OSError, ValueError, pyvisa.Error) as error:
        raise SettingError(
            f"{name}: cannot load the VISA library {library!r} ({cause(error)}). "
            "Set visa_library to '@py', '@ivi' or the path of a vendor's library."
        ) from error
    try:
        resource = manager.open_resource(address, open_timeout=round(timeout_s * 1000))
    except Exception as error:  # pyvisa-py raises plain Exception for an unknown host
        remedy = (
            "Check the address, the cable and that the instrument is on."
            if networked
            else "Check the address and the cable. GPIB and USB need a vendor's VISA library: "
            "install NI-VISA or Keysight IO Libraries."
        )
        reason = cause(error).split(". ")[0]  # the rest is pyvisa-py's advice, which ours replaces
        raise LinkError(f"{name}: cannot connect ({reason}). {remedy}") from error
    assert isinstance(resource, MessageBasedResource)
    resource.read_termination = resource.write_termination = "\n"
    resource.timeout = timeout_s * 1000
    _mend_socket(resource)
    return resource


def cause(error: BaseException) -> str:
    """A library's error in a few words."""
    if timed_out(error):
        return "no answer in time"
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")


def timed_out(error: BaseException) -> bool:
    return getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout


class _Socket(socket.socket):
    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("the instrument closed the connection")


def discard_unsent(resource: MessageBasedResource) -> None:
    """A closed socket goes on retrying, so its "RF on" might arrive after the next session's "RF off"."""
    with suppress(AttributeError, KeyError, OSError, pyvisa.Error):
        at_once = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
        _session(resource).interface.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)


def _session(resource: MessageBasedResource) -> Any:
    """Private to pyvisa-py, which is why its version is bounded."""
    return resource.visalib.sessions[resource.session]  # type: ignore[attr-defined]


def _mend_socket(resource: MessageBasedResource) -> None:
    """Two faults of pyvisa-py's raw socket, for which it has no setting. Vendors' libraries have neither.

    It leaves Nagle's algorithm on, which delays a query after a command by 40-200 ms and would blur the
    start time. And it spins on a closed connection until the timeout, which would keep RF on that long.
    """
    with suppress(AttributeError, KeyError, OSError):
        session = _session(resource)
        if isinstance(session.interface, socket.socket):
            session.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            session.interface = _Socket(fileno=session.interface.detach())
