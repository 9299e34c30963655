"""A log of the bytes that one of TI's demos sent over its data port."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from labctl._arrays import Floats, Ints
from labctl._errors import LabctlError
from labctl.formats._limits import check_size
from labctl.formats._recording import Channel, Recording
from labctl.formats.readers.radars.request import Request, first_bytes
from labctl.formats.readers.radars.ti.packets import MAGIC, DemoFrame, decode, is_whole
from labctl.formats.readers.radars.ti.settings import TiSettings
from labctl.formats.readers.radars.ti.settings_file import find_settings, named_settings, say_found

_FORMAT = "TI demo log"
_SUFFIXES = ("", ".bin", ".dat", ".log", ".raw", ".txt", ".cap")
_PROBED_BYTES = 1 << 16
_LONGEST_LOSS_FRAMES = 20_000
_CHIP_CLOCKS_HZ = (200e6, 600e6)


def is_demo_log(path: Path) -> bool:
    """A log may begin in the middle of a packet."""
    return MAGIC in first_bytes(path, _PROBED_BYTES if path.suffix.lower() in _SUFFIXES else len(MAGIC))


def read_demo_log(request: Request) -> Recording:
    request.takes(config=True)
    frames = _longest_run(_frames(request), request)
    if not any(frame.bins is not None or frame.rates_bpm for frame in frames):
        raise LabctlError(
            "it is a log of a TI demo's data port, but its packets keep no phase, which a heartbeat needs. "
            "Record with the vital-signs demo, or switch on the static heat map in guiMonitor."
        )
    numbers = np.array([frame.number for frame in frames], np.int64)
    settings = _settings(_own_rates_hz(frames, numbers), request)
    rate_hz = request.number("frame_rate_hz") or settings.frame_rate_hz
    if frames[0].bins is None and frames[0].phase is None:
        return _rates_alone(frames, rate_hz, request)
    own = _firmware_channels(frames, numbers, rate_hz)
    if frames[0].bins is None:
        request.say("no_range_bins", "Clutter removal was on, so only the phase of one range bin is left.")
        recording = request.recording(_FORMAT, own[0].samples, rate_hz, None, settings.carrier_hz, own[1:])
        return replace(recording, matrices=())
    bins = request.at_their_places(np.array([frame.bins for frame in frames]), numbers)
    ranges_m = _ranges_m(frames[0], settings, request)
    return request.recording(_FORMAT, bins, rate_hz, ranges_m, settings.carrier_hz, own)


def _frames(request: Request) -> list[DemoFrame]:
    size_bytes = request.path.stat().st_size
    check_size(2 * size_bytes)
    chunks = [MAGIC + chunk for chunk in request.path.read_bytes().split(MAGIC)[1:]]
    # TI's viewer saves a length of its own, which may cut off the last bins of every packet.
    usual_bytes, count = Counter(map(len, chunks)).most_common(1)[0]
    saved_bytes = usual_bytes if count > max(2, len(chunks) / 2) else None
    whole = [chunk for chunk in chunks if is_whole(chunk) or len(chunk) == saved_bytes]
    frames = [frame for frame in map(decode, whole) if frame]
    request.progress(size_bytes, size_bytes)
    if not frames:
        raise LabctlError(
            "it is a log of a TI demo's data port, but holds no whole packet that labctl knows. Record with "
            "the vital-signs or out-of-box demo, and save the bytes unchanged."
        )
    if damaged := len(chunks) - len(frames):
        request.say(
            "packets_damaged", f"{damaged} of its {len(chunks)} packets lack bytes, and are left out."
        )
    return frames


def _longest_run(frames: list[DemoFrame], request: Request) -> list[DemoFrame]:
    """TI's viewer saves some frames twice, and adds each session to the same file."""
    frames = [frames[0], *(frame for before, frame in pairwise(frames) if frame.number != before.number)]
    garbled = {
        frame
        for before, frame, after in zip(frames, frames[1:], frames[2:], strict=False)
        if _follows(before, after) and not (_follows(before, frame) and _follows(frame, after))
    }
    runs: list[list[DemoFrame]] = []
    for frame in frames:
        if frame in garbled:
            continue
        if not (runs and _follows(runs[-1][-1], frame)):
            runs.append([])
        runs[-1].append(frame)
    longest = max(runs, key=len, default=frames[:1])
    if len(runs) > 1:
        request.say(
            "more_parts",
            f"The radar was started {len(runs)} times. Only run {runs.index(longest) + 1}, the longest, is "
            f"read: {len(longest)} of the {len(frames)} frames. Save each run to a file of its own.",
        )
    return longest


def _follows(before: DemoFrame, frame: DemoFrame) -> bool:
    return 0 < frame.number - before.number <= _LONGEST_LOSS_FRAMES and _form(before) == _form(frame)


def _form(frame: DemoFrame) -> tuple[int, int, bool]:
    return 0 if frame.bins is None else len(frame.bins), frame.first_bin, frame.phase is None


def _own_rates_hz(frames: list[DemoFrame], numbers: Ints) -> list[float]:
    """The frame rates that the chip's cycle count allows. A packet does not say how fast that runs."""
    cycles = np.diff([frame.cycles for frame in frames]) % 2**32 / np.diff(numbers)
    if len(cycles) < 10:
        return []
    low, usual, high = np.percentile(cycles, [25, 50, 75])
    return [clock_hz / usual for clock_hz in _CHIP_CLOCKS_HZ] if high - low < 0.01 * usual else []


def _settings(own_rates_hz: list[float], request: Request) -> TiSettings:
    """Another recording's .cfg would scale every rate, so one that only lies beside the log must fit it."""
    if request.config:
        name, settings = request.config.name, named_settings(request.config, of_capture=False)
    elif found := find_settings(request.path, of_capture=False):
        name, settings = found[0].name, found[1]
    else:
        return TiSettings()
    rate_hz = settings.frame_rate_hz or 0.0
    if own_rates_hz and all(abs(rate_hz / own_hz - 1) > 0.02 for own_hz in own_rates_hz):
        slow_hz, fast_hz = own_rates_hz
        request.say(
            "rate_disagrees",
            f"{name} gives {rate_hz:.4g} frames a second, but the packets' own clock gives {slow_hz:.4g} "
            f"(or {fast_hz:.4g}, on a 600 MHz processor). "
            + ("Check that it belongs to this log." if request.config else "That file is not used."),
        )
        return settings if request.config else TiSettings()
    if not request.config:
        say_found(name, request)
    return settings


def _ranges_m(frame: DemoFrame, settings: TiSettings, request: Request) -> Floats | None:
    if settings.demo_step_m is None:
        request.say("no_ranges", "For the frame rate and ranges in metres, name its .cfg with --config.")
        return None
    ranges_m = frame.ranges_m(settings.demo_step_m, settings.demo_bins)
    if ranges_m is None:
        raise LabctlError(
            f"its bins do not fit chirps of {settings.samples} samples. Name its own .cfg with --config."
        )
    return ranges_m


def _firmware_channels(frames: list[DemoFrame], numbers: Ints, rate_hz: float | None) -> tuple[Channel, ...]:
    if frames[0].phase is None:
        return ()
    values = np.full((3, numbers[-1] - numbers[0] + 1), np.nan)
    values[:, numbers - numbers[0]] = np.transpose([(one.phase, *(one.rates_bpm or ())) for one in frames])
    return (
        Channel("firmware/displacement", values[0], rate_hz),
        Channel("firmware/heart rate", values[1], rate_hz, "bpm"),
        Channel("firmware/respiration rate", values[2], rate_hz, "bpm"),
    )


def _rates_alone(frames: list[DemoFrame], rate_hz: float | None, request: Request) -> Recording:
    """The demo that tracks people sends its results now and then, and no signal."""
    if rate_hz is None:
        raise LabctlError("it holds a TI demo's rates, but not their times. Name its .cfg with --config.")
    person = Counter(frame.person for frame in frames if frame.rates_bpm).most_common(1)[0][0]
    rated = [frame for frame in frames if frame.rates_bpm and frame.person == person]
    request.say(
        "no_phase",
        f"This demo sends no signal, only its own rates. Those of its person {person} are read. "
        "To score them, pass the file to --computed.",
    )
    heart_bpm, respiration_bpm = np.transpose([frame.rates_bpm for frame in rated])
    channels = (
        Channel("time", np.array([frame.number - frames[0].number for frame in rated]) / rate_hz, None, "s"),
        Channel("heart rate", heart_bpm, None, "bpm"),
        Channel("respiration rate", respiration_bpm, None, "bpm"),
    )
    return Recording(format=_FORMAT, channels=channels, notices=tuple(request.notices))
