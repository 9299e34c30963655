"""The bytes of Polar's measurement service, and of Bluetooth's standard heart-rate service."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
HEART_RATE_SERVICE, HEART_RATE, MAKER, MODEL, FIRMWARE, BATTERY = (
    f"0000{number}-0000-1000-8000-00805f9b34fb" for number in ("180d", "2a37", "2a29", "2a24", "2a26", "2a19")
)

ECG_RATE_HZ = 130.0
START_ECG = bytes.fromhex("02 00 00 01 82 00 01 01 0e 00")  # 130 Hz, 14 bits
STOP_ECG = bytes.fromhex("03 00")
SUCCESS, ALREADY_SO, MTU_TOO_SMALL = 0, 6, 10

_REPLY, _ECG, _PLAIN_FRAME, _HEADER_BYTES = 0xF0, 0, 0, 10
_WIDE_RATE, _TOUCHES, _SENSES_TOUCH, _HAS_ENERGY, _HAS_INTERVALS = 0x01, 0x02, 0x04, 0x08, 0x10


class EcgFrame(NamedTuple):
    stamp_ns: int
    """Of the last sample, on the strap's clock."""
    microvolts: NDArray[np.float64]


class HeartRate(NamedTuple):
    rate_bpm: int
    on_skin: bool
    """True also if the strap cannot tell."""
    intervals_s: list[float]


def status(reply: bytes, request: bytes) -> int | None:
    """None if it does not answer that request."""
    answers = len(reply) >= 4 and reply[0] == _REPLY and reply[1:3] == request[:2]
    return reply[3] if answers else None


def ecg_frame(data: bytes) -> EcgFrame | None:
    """None for another measurement, a compressed frame, or one that is cut short."""
    body = data[_HEADER_BYTES:]
    if not body or len(body) % 3 or (data[0], data[9]) != (_ECG, _PLAIN_FRAME):
        return None
    values = [int.from_bytes(body[at : at + 3], "little", signed=True) for at in range(0, len(body), 3)]
    return EcgFrame(int.from_bytes(data[1:9], "little"), np.array(values, float))


def heart_rate(data: bytes) -> HeartRate | None:
    """None if it is cut short."""
    flags = data[0] if data else 0
    rate_end = 3 if flags & _WIDE_RATE else 2
    first = rate_end + 2 if flags & _HAS_ENERGY else rate_end
    body = data[first:] if flags & _HAS_INTERVALS else b""
    if len(data) < first or len(body) % 2:
        return None
    return HeartRate(
        int.from_bytes(data[1:rate_end], "little"),
        bool(flags & _TOUCHES or not flags & _SENSES_TOUCH),
        [int(ticks) / 1024 for ticks in np.frombuffer(body, "<u2") if ticks],
    )
