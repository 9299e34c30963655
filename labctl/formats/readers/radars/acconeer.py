"""Recordings of Acconeer's Exploration Tool, from the A121 and the A111."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._errors import LabctlError
from labctl._frames import even_frames
from labctl.formats._limits import check_size, unpacked_bytes
from labctl.formats._recording import Channel, Recording
from labctl.formats.readers.radars.request import Request, first_bytes

_CARRIER_HZ = 60.5e9
_BLOCK_VALUES = 2_000_000
_FINEST_M = 0.005
"""The shortest pulse is several centimetres long, so closer points add nothing."""


def is_acconeer(path: Path) -> bool:
    if first_bytes(path, 4) != b"\x89HDF":
        return False
    import h5py

    with h5py.File(path, "r") as file:
        return {"generation", "server_info"} <= set(file) or {"sensor_config_dump", "data"} <= set(file)


def read_acconeer(request: Request) -> Recording:
    import h5py

    request.takes()
    with h5py.File(request.path, "r") as file:
        check_size(unpacked_bytes(file))
        a121 = "generation" in file and "server_info" in file
        channels = _a121(file, request) if a121 else [_a111(file, request)]
    if not channels:
        raise LabctlError("it holds no frames. Record again.")
    first, *others = channels
    if others:
        names = ", ".join(one.name for one in others)
        request.say(
            "more_parts", f"It holds several recordings. The first is the radar; the others are {names}."
        )
    if not request.number("carrier_hz"):
        request.say("carrier_assumed", "The file gives no carrier. These sensors use about 60.5 GHz.")
    format = f"Acconeer {'A121' if a121 else 'A111'}"
    return request.recording(format, first.samples, first.rate_hz, first.ranges_m, _CARRIER_HZ, tuple(others))


def _json(group: Any, name: str) -> Any:
    return json.loads(group[name][()])


def _a121(file: Any, request: Request) -> list[Channel]:
    ticks_per_s = _json(file, "server_info")["ticks_per_second"]
    # Older files have one session, and no "sessions".
    sessions = dict(file["sessions"]) if "sessions" in file else {"session_0": file["session"]}
    channels = []
    for name in sorted(sessions, key=lambda name: (len(name), name)):
        for number, sensors in enumerate(_json(sessions[name], "session_config")["groups"]):
            for entry_name, entry in sessions[name][f"group_{number}"].items():
                if "result" in entry and len(entry["result/frame"]):
                    sweeps = sensors[str(entry["sensor_id"][()])]["subsweeps"]
                    frames, ranges_m = _a121_frames(entry, sweeps, request)
                    _say_saturated(entry["result/data_saturated"][()], request)
                    even, rate_hz = _timed(frames, entry["result/tick"][()] / ticks_per_s, request)
                    channels.append(
                        Channel(f"{name}/group_{number}/{entry_name}", even, rate_hz, ranges_m=ranges_m)
                    )
    return channels


def _a121_frames(entry: Any, sweeps: list[Any], request: Request) -> tuple[Samples, Floats]:
    points = np.concatenate(
        [one["start_point"] + one["step_length"] * np.arange(one["num_points"]) for one in sweeps]
    )
    # A loopback sweep measures the sensor itself.
    outside = np.concatenate([[not one.get("enable_loopback")] * one["num_points"] for one in sweeps])
    order = np.argsort(points, kind="stable")
    order = order[outside[order]]
    if len(order) < len(points):
        request.say("channels_left_out", "The loopback sweeps, which see no echo, are left out.")
    frames = _mean_of_sweeps(entry["result/frame"], 1, request)
    return frames[:, order], points[order] * _json(entry, "metadata")["base_step_length_m"]


def _a111(file: Any, request: Request) -> Channel:
    data, info, config = file["data"], _json(file, "session_info"), _json(file, "sensor_config_dump")
    if not len(data):
        raise LabctlError("it holds no frames. Record again.")
    frames = _mean_of_sweeps(data, 2 if data.ndim == 4 else (), request)
    if frames.dtype.kind != "c":
        request.say(
            "no_phase",
            f"It was recorded in {str(config.get('mode', 'another')).lower()} mode, which keeps no phase. "
            "A heartbeat needs IQ mode.",
        )
    step_m = info.get("step_length_m") or info["range_length_m"] / frames.shape[-1]
    every = max(1, int(_FINEST_M / step_m))
    if every > 1:
        request.say(
            "points_thinned", f"One point in {every} is kept, as their echoes are far wider than that."
        )
    ranges_m = np.repeat(
        info["range_start_m"] + step_m * np.arange(0, frames.shape[-1], every), frames.shape[1]
    )
    frames = frames[..., ::every].transpose(0, 2, 1).reshape(len(frames), -1)
    flags = _json(file, "data_info") if "data_info" in file else []
    _say_saturated([any(one.get("data_saturated") for one in frame) for frame in flags], request)
    missed = any(one.get("missed_data") for frame in flags for one in frame)
    # Where the sensor keeps time, the computer's stamps only add jitter.
    if "sample_times" not in file or (config.get("repetition_mode") == "SENSOR_DRIVEN" and not missed):
        if missed:
            request.say(
                "frames_lost", "The sensor reports missed frames, and the file has no times to place them."
            )
        return Channel("radar", frames, config.get("update_rate"), ranges_m=ranges_m)
    return Channel("radar", *_timed(frames, file["sample_times"][()], request), ranges_m=ranges_m)


def _mean_of_sweeps(dataset: Any, axis: int | tuple[()], request: Request) -> Samples:
    step, means = max(1, _BLOCK_VALUES * len(dataset) // dataset.size), []
    for first in range(0, len(dataset), step):
        block = dataset[first : first + step]
        if block.dtype.names:
            block = block["real"] + np.complex64(1j) * block["imag"]
        means.append(block.astype(np.complex64 if block.dtype.kind == "c" else np.float32).mean(axis=axis))
        request.progress(dataset.nbytes * (first + len(block)) // len(dataset), dataset.nbytes)
    return np.concatenate(means)


def _say_saturated(flags: Any, request: Request) -> None:
    if count := int(np.sum(flags)):
        request.say(
            "saturated", f"The receiver was saturated in {count} of {len(flags)} frames. Lower its gain."
        )


def _timed(frames: Samples, times_s: Floats, request: Request) -> tuple[Samples, float | None]:
    if len(frames) < 2:
        return frames, None
    steps_s = np.diff(times_s)
    if (
        len(times_s) != len(frames)
        or not np.isfinite(times_s).all()
        or (steps_s < 0).any()
        or np.ptp(times_s) > 100 * len(frames) * np.median(steps_s)
    ):
        raise LabctlError("its frames' times run backwards or leap, so it is damaged. Copy it again.")
    even, rate_hz = even_frames(frames, times_s)
    if np.ptp(steps_s) * rate_hz > 0.05:
        gaps = int(np.isnan(even[:, 0]).sum())
        words = f"The frames came unevenly, and are put on an even grid of {rate_hz:.4g} a second"
        request.say("frames_uneven", f"{words}, with {gaps} left as gaps." if gaps else f"{words}.")
    return even, rate_hz
