"""TI's DCA1000 capture card: 16-bit words with no header, in an order that depends on the chip's lanes."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl.formats._files_read import also_read
from labctl.formats._recording import Recording
from labctl.formats.readers.radars.chirps import Chirps, range_bins
from labctl.formats.readers.radars.request import LIGHT_M_PER_S, MISSING, Request, first_bytes
from labctl.formats.readers.radars.ti_config import TiSettings, find_settings, read_settings

_COUNTS = ("samples", "receivers", "chirps", "transmitters", "frames", "lanes", "bits")
_NUMBERS = ("start_hz", "slope_mhz_per_us", "adc_rate_hz")
_PART_BYTES = 2**30
"""The card's software begins a new file at about this size."""
_PACKET_BYTES = 1456
_LOST_WORDS = 32
"""A lost packet is filled with zeros. Noise never gives this many in a row."""
_PROBED_FRAMES = 16


def is_dca1000(path: Path) -> bool:
    head = first_bytes(path, 4096) if path.suffix.lower() == ".bin" else b""
    return re.search(rb"[\x00-\x08\x0e-\x1a]", head) is not None and head[:2] not in (
        b"\xff\xfe",
        b"\xfe\xff",
    )


@dataclass(frozen=True)
class _Capture:
    parts: tuple[Path, ...]
    samples: int
    receivers: int
    transmitters: int
    loops: int
    bits: int
    real: bool
    lanes: int
    swapped: bool = False

    @property
    def chirp_words(self) -> int:
        # Four lanes are written even if some receivers are off.
        return self.samples * (4 if self.lanes == 4 else self.receivers) * (1 if self.real else 2)

    @property
    def frame_bytes(self) -> int:
        return 2 * self.chirp_words * self.transmitters * self.loops

    @property
    def size_bytes(self) -> int:
        return sum(part.stat().st_size for part in self.parts)

    def read(self, first: int, count: int) -> Samples:
        """Frames x antennas x samples. A chirp that lost a packet is left out of its frame's mean."""
        words = self._words(first, count).reshape(count, self.loops, self.transmitters, self.chirp_words)
        if self.bits < 16:
            words = (words << 16 - self.bits) >> 16 - self.bits
        runs = words[..., : self.chirp_words // _LOST_WORDS * _LOST_WORDS]
        whole = runs.reshape(*words.shape[:3], -1, _LOST_WORDS).any(axis=-1).all(axis=-1, keepdims=True)
        repeats = whole.sum(axis=1, dtype=np.float32)
        mean = (words * whole).sum(axis=1, dtype=np.float32) / np.maximum(repeats, 1)
        samples = self._unpacked(mean).reshape(count, -1, self.samples)
        samples[~repeats.all(axis=(1, 2))] = MISSING
        return samples

    def _words(self, first: int, count: int) -> np.typing.NDArray[np.int16]:
        data, offset = bytearray(), first * self.frame_bytes
        for part in self.parts:
            with also_read(part).open("rb") as file:
                file.seek(max(offset, 0))
                data += file.read(count * self.frame_bytes - len(data))
            offset -= part.stat().st_size
        return np.frombuffer(data, "<i2")

    def _unpacked(self, words: Any) -> Samples:
        """Chirps x receivers x samples."""
        if self.real:
            values = words.astype(np.complex64)
        else:
            # Each group is as many I as there are lanes, then as many Q.
            groups = words.reshape(-1, 2, self.lanes)
            values = groups[:, int(self.swapped)] + np.complex64(1j) * groups[:, int(not self.swapped)]
        if self.lanes == 2:
            return np.reshape(values, (-1, self.receivers, self.samples))
        return np.reshape(values, (-1, self.samples, 4)).transpose(0, 2, 1)

    def probe(self) -> Samples:
        """The first whole frames, without their offsets."""
        samples = self.read(0, min(_PROBED_FRAMES, self.size_bytes // self.frame_bytes))
        samples = samples[np.isfinite(samples).all(axis=(1, 2))]
        centred: Samples = samples - samples.mean(axis=-1, keepdims=True)
        return centred


def read_dca1000(request: Request) -> Recording:
    request.takes(*_COUNTS, *_NUMBERS, "max_range_m", "adc", config=True)
    _refuse_packets(request.path)
    settings = _settings(request)
    capture = _upright(_capture(settings, request), request)
    count = _frame_count(capture, settings, request)
    step_m, carrier_hz = None, settings.start_hz
    if settings.slope_mhz_per_us and settings.adc_rate_hz:
        swept_hz = settings.slope_mhz_per_us * 1e12 * capture.samples / settings.adc_rate_hz
        step_m, carrier_hz = LIGHT_M_PER_S / (2 * abs(swept_hz)), carrier_hz and carrier_hz + swept_hz / 2
    else:
        request.say(
            "no_ranges",
            "The size of a range bin is not known. For ranges in metres, pass --config, or "
            "--layout slope_mhz_per_us=... and --layout adc_rate_hz=...",
        )
    bins = capture.samples // (2 if settings.real or settings.image_band else 1)
    frames, ranges_m = range_bins(Chirps(capture.read, count, capture.frame_bytes, bins, step_m), request)
    if lost := int(np.isnan(frames[:, 0]).sum()):
        request.say("frames_lost", f"{lost} frames lost packets while recording. They are left as gaps.")
    return request.recording("TI DCA1000", frames, settings.frame_rate_hz, ranges_m, carrier_hz)


def _refuse_packets(path: Path) -> None:
    head = first_bytes(path, 14)
    if head[:8] == b"\x01\0\0\0\xb0\x05\0\0" or head[:10] == b"\x01" + bytes(9):
        raise LabctlError(
            "it still holds the packets' headers. Run TI's Packet_Reorder_Zerofill on it first."
        )
    if head.startswith(b"\xdc\x0a\xda\x0c"):
        raise LabctlError(
            "it has a header before each chirp. Record with that switched off in lvdsStreamCfg."
        )


def _settings(request: Request) -> TiSettings:
    given: dict[str, Any] = {name: request.count(name) for name in _COUNTS}
    given |= {name: request.number(name) for name in _NUMBERS}
    if "adc" in request.layout:
        if request.layout["adc"] not in ("real", "complex"):
            raise LabctlError(f"--layout adc must be real or complex; got {request.layout['adc']!r}.")
        given["real"] = request.layout["adc"] == "real"
    settings = TiSettings()
    if request.config:
        settings = read_settings(request.config)
    elif not all(given[name] for name in _COUNTS[:3]) and (found := find_settings(request.path)):
        request.say(
            "config_found", f"The capture's shape is taken from {found[0].name}, which lies beside it."
        )
        settings = found[1]
    return replace(settings, **{name: value for name, value in given.items() if value is not None})


def _capture(settings: TiSettings, request: Request) -> _Capture:
    if not (settings.samples and settings.receivers and settings.chirps):
        flags = " ".join(f"--layout {name}=N" for name in _COUNTS[:3] if not getattr(settings, name))
        raise LabctlError(
            "it has no header. If it is a TI DCA1000 capture, pass --config with its .cfg or mmWave Studio's "
            f"JSON or log, or pass {flags}."
        )
    for wrong, rule in (
        (settings.lanes not in (None, 2, 4), "lanes must be 2 or 4"),
        (settings.bits not in (12, 14, 16), "bits must be 12, 14 or 16"),
        (settings.receivers > 4, "receivers must be 1 to 4"),
        (settings.samples < 16 or settings.samples % 2, "samples must be even, and 16 or more"),
        (
            settings.chirps % settings.transmitters,
            "chirps, those of one frame, must be a multiple of transmitters",
        ),
    ):
        if wrong:
            raise LabctlError(f"{rule}. Check --layout and --config.")
    capture = _Capture(
        _parts(request),
        settings.samples,
        settings.receivers,
        settings.transmitters,
        settings.chirps // settings.transmitters,
        settings.bits,
        settings.real,
        settings.lanes or 2,
    )
    # No 60 GHz chip has four lanes.
    if settings.lanes or (settings.start_hz or np.inf) < 70e9:
        return capture
    four = replace(capture, lanes=4)
    capture = four if _tidiness(four) > 1.5 * _tidiness(capture) else capture
    request.say(
        "lanes_guessed",
        f"It is read as {capture.lanes} lanes, which fits its chirps best. "
        "Pass --layout lanes=4 for an xWR12 or xWR14, and lanes=2 for the others.",
    )
    return capture


def _parts(request: Request) -> tuple[Path, ...]:
    """A long capture goes on in NAME_1.bin, NAME_2.bin and so on. So may a lab's own numbered recordings."""
    path = request.path
    if not (numbered := re.fullmatch(r"(.*_)(\d+)", path.stem)):
        return (path,)

    def part(number: int) -> Path:
        return path.with_stem(f"{numbered[1]}{number}")

    def goes_on(number: int) -> bool:
        if not (part(number).is_file() and part(number + 1).is_file()):
            return False
        return numbered[1].lower().endswith("_raw_") or abs(part(number).stat().st_size - _PART_BYTES) < 4096

    if goes_on(int(numbered[2]) - 1):
        raise LabctlError(f"it is a later part of a capture. Open {part(0).name}, and all parts are read.")
    parts = [path]
    while int(numbered[2]) == 0 and goes_on(len(parts) - 1):
        parts.append(part(len(parts)))
    if parts[1:]:
        request.say("parts_joined", f"The capture goes on up to {parts[-1].name}; all its parts are read.")
    return tuple(parts)


def _tidiness(capture: _Capture) -> float:
    """Read in the right order, a chirp is smooth, and its tones lie on one side of zero."""
    if capture.size_bytes < capture.frame_bytes or not (chirps := capture.probe()).any():
        return 0.0
    power = (np.abs(np.fft.fft(chirps)) ** 2).sum(axis=(0, 1))
    angles = 2 * np.pi * np.fft.fftfreq(len(power))
    one_sided = 1.0 if capture.real else abs(power @ np.sign(angles)) / power.sum()
    return float(one_sided * (1 + power @ np.cos(angles) / power.sum()))


def _upright(capture: _Capture, request: Request) -> _Capture:
    """TI's demo programs send Q before I, which puts the near echoes at the far end."""
    if capture.real or capture.size_bytes < capture.frame_bytes:
        return capture
    power, near = (np.abs(np.fft.fft(capture.probe())) ** 2).sum(axis=(0, 1)), capture.samples // 4
    if power[-near:].sum() <= 10 * power[1 : near + 1].sum():
        return capture
    request.say("iq_swapped", "Q is taken to come before I, because the echoes lie at negative frequencies.")
    return replace(capture, swapped=True)


def _frame_count(capture: _Capture, settings: TiSettings, request: Request) -> int:
    """A wrong shape gives a wrong frame rate, and so a wrong heart rate. It must not pass for a cut file."""
    count, rest = divmod(capture.size_bytes, capture.frame_bytes)
    shape = f"{capture.samples} samples x {capture.receivers} receivers x {settings.chirps} chirps"
    remedy = "Check that --config or --layout belongs to this capture"
    typed = request.count("frames")
    # A capture that was stopped ends after a packet, and seldom after a chirp too.
    cut = capture.size_bytes % _PACKET_BYTES == 0 and rest % (2 * capture.chirp_words) != 0
    if not count or (count < typed if typed else (rest and not cut) or count > (settings.frames or count)):
        expected = f", and not {settings.frames}" if settings.frames else ""
        escape = f", or pass --layout frames={count} if the shape is right" if count else ""
        raise LabctlError(
            f"its size, {capture.size_bytes} bytes, is {capture.size_bytes / capture.frame_bytes:.6g} frames "
            f"of {shape}{expected}. {remedy}{escape}."
        )
    count = typed or count
    if not _frames_repeat(capture.probe()):
        if not typed and (rest or count != (settings.frames or count)):
            raise LabctlError(
                f"its {capture.size_bytes} bytes and its samples do not fit frames of {shape}. {remedy}."
            )
        request.say("shape_doubtful", f"Read as {shape}, one frame is unlike the next. {remedy}.")
    if unread := capture.size_bytes - count * capture.frame_bytes:
        request.say("end_left_out", f"The last {unread} bytes, after frame {count}, are left out.")
    if count < (settings.frames or 0):
        request.say("cut_short", f"It holds {count} of the {settings.frames} frames that were asked for.")
    return count


def _frames_repeat(frames: Samples) -> bool:
    """Most of a room stands still, so under the right shape each frame is much like the last."""
    flat = frames.reshape(len(frames), frames.shape[1] * frames.shape[2])
    alike = np.abs((flat[1:] * flat[:-1].conj()).sum(axis=1)).sum()
    return bool(alike >= 0.5 * (np.abs(flat[1:]) ** 2).sum())
