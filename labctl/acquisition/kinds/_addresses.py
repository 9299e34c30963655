"""The many spellings of an address, reduced to keys that are equal for one instrument."""

import ipaddress
import os
import re
import socket
from contextlib import suppress
from urllib.parse import urlsplit

THIS_PC = "localhost"
_SCPI_PORT = 5025
_OTHER_SCPI_PORTS = (4000, 5024, 5555)  # Tektronix, Keysight's telnet and Rigol


def link_keys(link: str) -> list[str]:
    """For a VISA address or a serial port."""
    if "::" not in link or "://" in link:
        return _port_keys(link)
    interface, *fields = re.split(r"::(?![^\[]*\])", link.strip())
    fields = [field.lower() for field in fields if field.upper() not in ("INSTR", "SOCKET")]
    if interface.upper().startswith("ASRL"):
        return _port_keys(f"COM{interface[4:]}" if interface[4:].isdigit() else interface[4:])
    if interface.upper().startswith("TCPIP") and fields:
        return _network_keys(fields[0], "".join(fields[1:]))
    if interface.upper().startswith("USB") and len(fields) > 2:
        return [f"usb {fields[2]}"]  # the serial number; the maker and model may be in either base
    bus = interface.lower() if interface[-1:].isdigit() else f"{interface.lower()}0"
    return [" ".join([bus, *(field.lstrip("0") for field in fields)])]


def _network_keys(host: str, door: str) -> list[str]:
    """An instrument's raw socket, VXI-11 and HiSLIP all lead to it. A gateway's ports and devices do not."""
    if door.isdecimal():
        door = str(int(door))
    keys = []
    for name in hosts(host):
        ports = (_SCPI_PORT,) if name == THIS_PC else (_SCPI_PORT, *_OTHER_SCPI_PORTS)
        whole = re.fullmatch(r"((inst|hislip)\d*(,\d+)?)?", door) or door in map(str, ports)
        keys.append(name if whole else f"{name} {door}")
    return keys


def _port_keys(port: str) -> list[str]:
    if "://" in port:
        with suppress(ValueError):
            if (url := urlsplit(port)).hostname and url.port:
                return [f"{name} {url.port}" for name in hosts(url.hostname or "")]
        return [port.lower()]
    if number := re.fullmatch(r"(?:[\\/]{2}\.[\\/])?com0*(\d+):?", port.strip(), re.IGNORECASE):
        return [f"com{number[1]}"]
    with suppress(ValueError):
        port = os.path.realpath(port)  # such as /dev/serial/by-id/...
    return [port]


def hosts(host: str) -> list[str]:
    """Each numeric address of a host. One that cannot be looked up cannot be reached either."""
    try:
        found = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        return [host.lower()]
    numeric = {ipaddress.ip_address(each[4][0]) for each in found}
    return sorted({THIS_PC if each.is_loopback else str(each) for each in numeric})
