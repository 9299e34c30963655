"""TI's DCA1000 capture card: 16-bit words with no header, whose shape is in the radar's settings."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl._errors import LabctlError
from labctl.formats._recording import Recording
from labctl.formats.readers.radars.chirps import Chirps, range_bins
from labctl.formats.readers.radars.request import Request, first_bytes
from labctl.formats.readers.radars.ti import frame_length
from labctl.formats.readers.radars.ti.capture import Coding, RawCapture
from labctl.formats.readers.radars.ti.settings import TiSettings
from labctl.formats.readers.radars.ti.settings_file import find_settings, named_settings, say_found
from labctl.formats.readers.radars.ti.word_order import with_coding, with_i_and_q, with_order

_COUNTS = ("samples", "receivers", "chirps", "transmitters", "frames", "lanes", "bits")
_NUMBERS = ("start_hz", "slope_mhz_per_us", "adc_rate_hz")
_PART_BYTES = 2**30
"""The card's software begins a new file at about this size."""
_PACKET_BYTES = 1456
_PROBED_BYTES = 1 << 17
_SHORTEST_CHIRP_WORDS = 64


def is_binary(path: Path) -> bool:
    head = first_bytes(path, 4096) if path.suffix.lower() == ".bin" else b""
    # A capture's first word may by chance be the mark of UTF-16 text.
    if head[:2] in (b"\xff\xfe", b"\xfe\xff") and re.search(
        r"[ -~\t\r\n]{64}", head.decode("utf-16", "replace")
    ):
        return False
    return re.search(rb"[\x00-\x08\x0e-\x1a]", head) is not None


def is_dca1000(path: Path) -> bool:
    """It has no header to be known by. It may be one by its name, its samples or the settings beside it."""
    if not is_binary(path):
        return False
    if re.search(r"adc_?data|_raw_\d+$", path.stem, re.IGNORECASE) or _holds_chirps(path):
        return True
    try:
        found = find_settings(path, of_capture=True)
    except LabctlError:
        return False
    if found is None:
        return False
    # A wearable's file may lie in the same folder.
    size_bytes, chirp_bytes = path.stat().st_size, 2 * (found[1].samples or 1) * (found[1].receivers or 1)
    return found[0].stem == path.stem or size_bytes % chirp_bytes == 0 or size_bytes % _PACKET_BYTES == 0


def _holds_chirps(path: Path) -> bool:
    """Chirps repeat. So do a logger's records, but those are far shorter."""
    head = first_bytes(path, _PROBED_BYTES)
    words = np.frombuffer(head, "<i2", len(head) // 2).astype(float)
    if len(words) < 4 * _SHORTEST_CHIRP_WORDS or np.mean(words == 0) > 0.8:
        return False
    for length in range(5, _SHORTEST_CHIRP_WORDS):
        records = words[: len(words) // length * length].reshape(-1, length)
        if np.median(np.abs(np.diff(records, axis=0)), axis=0).min() == 0:
            return False
    steps = np.diff(words)
    alike = np.fft.irfft(np.abs(np.fft.rfft(steps, 2 * len(words))) ** 2)
    return bool(alike[_SHORTEST_CHIRP_WORDS : len(words) // 2].max() > 0.4 * alike[0])


def read_dca1000(request: Request) -> Recording:
    request.takes(*_COUNTS, *_NUMBERS, "max_range_m", "adc", "order", "first", config=True)
    _refuse_packets(request.path)
    settings = _settings(request)
    capture = with_order(with_coding(_capture(settings, request), request), settings, request)
    count = _frame_count(capture, settings, request)
    capture = with_i_and_q(capture, settings, request)
    if settings.step_m is None:
        request.say(
            "no_ranges",
            "The size of a range bin is not known. For ranges in metres, pass --config, or "
            "--layout slope_mhz_per_us=... and --layout adc_rate_hz=...",
        )
    bins = capture.samples // (2 if settings.real or settings.image_band else 1)
    chirps = Chirps(capture.read, count, capture.frame_bytes, bins, settings.step_m)
    frames, ranges_m = range_bins(chirps, request)
    if lost := int(np.isnan(frames[:, 0]).sum()):
        request.say("frames_lost", f"{lost} frames lost packets while recording. They are left as gaps.")
    return request.recording("TI DCA1000", frames, settings.frame_rate_hz, ranges_m, settings.carrier_hz)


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
    if adc := request.choice("adc", ("real", "complex")):
        given["real"] = adc == "real"
    if first := request.choice("first", ("i", "q")):
        given["q_first"] = first == "q"
    settings, typed = TiSettings(), all(given[name] for name in _COUNTS[:3])
    if request.config:
        settings = named_settings(request.config, of_capture=True)
    elif not typed and (found := find_settings(request.path, of_capture=True)):
        say_found(found[0].name, request)
        settings = found[1]
    return replace(settings, **{name: value for name, value in given.items() if value is not None})


def _capture(settings: TiSettings, request: Request) -> RawCapture:
    if not (settings.samples and settings.receivers and settings.chirps):
        flags = " ".join(f"--layout {name}=N" for name in _COUNTS[:3] if not getattr(settings, name))
        raise LabctlError(
            "it does not say what it holds. Export CSV from the program that made it. Or, if it is a TI "
            f"DCA1000 capture, pass --config with its .cfg or mmWave Studio's JSON or log, or pass {flags}."
        )
    for wrong, rule in (
        (settings.lanes not in (None, 2, 4), "lanes must be 2 or 4"),
        (settings.bits not in (12, 14, 16), "bits must be 12, 14 or 16"),
        (settings.receivers > 4, "receivers must be 1 to 4"),
        (settings.samples < 16, "samples must be 16 or more"),
        (
            settings.chirps % settings.transmitters,
            "chirps, those of one frame, must be a multiple of transmitters",
        ),
    ):
        if wrong:
            raise LabctlError(f"{rule}. Check --layout and --config.")
    return RawCapture(
        _parts(request),
        settings.samples,
        settings.receivers,
        settings.transmitters,
        settings.chirps // settings.transmitters,
        settings.real,
        Coding(settings.bits),
    )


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


def _frame_count(capture: RawCapture, settings: TiSettings, request: Request) -> int:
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
    if scaled := _scaled_rates(capture, settings):
        words = f"as {shape}, {scaled}. {remedy}"
        if not typed:
            raise LabctlError(f"read {words}, or pass --layout frames={count} if the shape is right.")
        request.say("shape_doubtful", f"Read {words}.")
    elif frame_length.chirps_repeat(capture):
        half = capture.samples // 2
        request.say("shape_doubtful", f"Read as {shape}, each chirp repeats after {half} samples. {remedy}.")
    elif not frame_length.frames_repeat(capture):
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


def _scaled_rates(capture: RawCapture, settings: TiSettings) -> str | None:
    """Why every rate would be wrong, if the samples show that."""
    if settings.chirp_s and settings.chirps and settings.frame_rate_hz:
        busy_share = settings.chirp_s * settings.chirps * settings.frame_rate_hz
    else:
        busy_share = capture.loops / 64  # so many chirps could fill a frame
    if factor := frame_length.times_too_long(capture, busy_share):
        return f"each frame holds {factor} moments, so every rate would be {factor} times too high"
    if factor := frame_length.times_too_short(capture):
        return f"every {factor} frames are one moment, so every rate would be {factor} times too low"
    return None
