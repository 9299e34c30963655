"""The shape of a TI capture, from a .cfg, or from mmWave Studio's JSON or log."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._files_read import also_read

_SUFFIXES = (".cfg", ".json", ".txt", ".log")
_LARGEST_BYTES = 5_000_000


@dataclass(frozen=True, kw_only=True)
class TiSettings:
    """None is not known. The names are those of ``--layout``."""

    samples: int | None = None
    receivers: int | None = None
    chirps: int | None = None
    """In a frame, of all transmitters together."""
    transmitters: int = 1
    """The different chirps that take turns."""
    frames: int | None = None
    lanes: int | None = None
    bits: int = 16
    real: bool = False
    image_band: bool = False
    """The upper half of the spectrum holds negative frequencies, and no ranges."""
    frame_rate_hz: float | None = None
    start_hz: float | None = None
    """Where the chirp is when its sampling starts."""
    slope_mhz_per_us: float | None = None
    adc_rate_hz: float | None = None


def read_settings(path: Path) -> TiSettings:
    """Raises LabctlError for a file that describes no capture, or one that labctl cannot read."""
    if (settings := _settings(path)) is None:
        raise LabctlError(
            f"{path.name} gives no chirp and frame. For --config, name the .cfg that was sent to "
            "the radar, or mmWave Studio's .mmwave.json or LogFile.txt."
        )
    return settings


def find_settings(capture: Path) -> tuple[Path, TiSettings] | None:
    """From a file of the capture's name, or else from the folder's files if they all agree."""
    name = re.sub(r"(_raw)?(_\d+)?$", "", capture.stem.lower())
    near = [path for path in sorted(capture.parent.iterdir()) if path.suffix.lower() in _SUFFIXES]
    for stem in (capture.stem.lower(), name, None):
        named = (path for path in near if stem in (None, re.split(r"\.|_logfile", path.name.lower())[0]))
        found = [(path, settings) for path in named if (settings := _settings(path))]
        if (
            len(
                {
                    (one.samples, one.receivers, one.chirps, round(one.frame_rate_hz or 0, 3))
                    for _, one in found
                }
            )
            > 1
        ):
            names = ", ".join(path.name for path, _ in found[:4])
            raise LabctlError(f"the files beside it give different shapes ({names}). Name one with --config.")
        if found:
            return found[0]
    return None


def _settings(path: Path) -> TiSettings | None:
    if not path.is_file() or path.stat().st_size > _LARGEST_BYTES:
        return None
    text = decode(also_read(path).read_bytes())
    parse = _from_json if text.lstrip().startswith("{") else _from_log if "API:" in text else _from_cfg
    try:
        return parse(text)
    except (LookupError, TypeError, ValueError, ArithmeticError):
        return None
    except LabctlError as error:
        raise LabctlError(f"{path.name} {error}") from None


def _described(
    *,
    samples: float,
    receiver_mask: float,
    first_chirp: float,
    last_chirp: float,
    loops: float,
    frames: float,
    period_ms: float,
    start_ghz: float,
    adc_start_us: float,
    slope_mhz_per_us: float,
    adc_rate_ksps: float,
    bits_code: float,
    format_code: float,
    lanes: int | None,
) -> TiSettings:
    """From the values in TI's own units and codes."""
    transmitters, receivers = int(last_chirp - first_chirp + 1), int(receiver_mask).bit_count()
    if not all(
        0 < value < 1e9 for value in (samples, receivers, transmitters, loops, period_ms, adc_rate_ksps)
    ):
        raise ValueError
    return TiSettings(
        samples=int(samples),
        receivers=receivers,
        chirps=transmitters * int(loops),
        transmitters=transmitters,
        frames=int(frames) or None,
        lanes=lanes,
        bits={0: 12, 1: 14, 2: 16}[int(bits_code)],
        real=format_code in (0, 3),
        image_band=format_code == 2,
        frame_rate_hz=1e3 / period_ms,
        start_hz=start_ghz * 1e9 + slope_mhz_per_us * adc_start_us * 1e6,
        slope_mhz_per_us=slope_mhz_per_us,
        adc_rate_hz=adc_rate_ksps * 1e3,
    )


def _unsupported(what: str) -> LabctlError:
    return LabctlError(
        f"describes a capture with {what}, which labctl cannot read. Record plain frames of ADC data, "
        "or save the range bins as a frames x bins matrix."
    )


def _from_cfg(text: str) -> TiSettings:
    rows = [line.split() for line in re.sub(r"[%#].*", "", text).splitlines()]
    said = {row[0].lower(): row[1:] for row in rows if row}
    if "advframecfg" in said:
        raise _unsupported("sub-frames")
    profile, frame = ([float(value) for value in said[name]] for name in ("profilecfg", "framecfg"))
    if len({row[1] for row in rows if row and row[0].lower() == "profilecfg"}) > 1:
        raise _unsupported("several chirp profiles")
    stream = said.get("lvdsstreamcfg", ["-1", "0", "1"])
    if stream[1] != "0" or stream[2] not in ("0", "1"):
        raise _unsupported("headers or other data between the chirps (lvdsStreamCfg)")
    bits_code, format_code = map(float, said.get("adccfg", [2, 1]))
    platform = re.search(r"Platform\W*[xaiXAI]WR(\d\d)", text)
    return _described(
        samples=profile[9],
        receiver_mask=float(said["channelcfg"][0]),
        first_chirp=frame[0],
        last_chirp=frame[1],
        loops=frame[2],
        frames=frame[3],
        # Newer chips put the sample count before the period.
        period_ms=frame[5 if len(frame) == 8 else 4],
        start_ghz=profile[1],
        adc_start_us=profile[3],
        slope_mhz_per_us=profile[7],
        adc_rate_ksps=profile[10],
        bits_code=bits_code,
        format_code=format_code,
        lanes=None if platform is None else 4 if platform[1] in ("12", "14") else 2,
    )


def _from_log(text: str) -> TiSettings:
    """The log grows with every set-up, so the last line of each kind counts. Units are the chip's."""
    said = {name: values.split(",") for name, values in re.findall(r"API:(\w+),(.*)", text)}
    if text.rfind("API:AdvancedFrameConfig") > text.rfind("API:FrameConfig") and "ProfileConfig" in said:
        raise _unsupported("sub-frames")
    profile, frame = (
        [float(one) for one in said[name] if one.strip()] for name in ("ProfileConfig", "FrameConfig")
    )
    step_hz = (2.7e9 if re.search(r"6[48]43", said.get("select_chip_version", [""])[0]) else 3.6e9) / 2**26
    return _described(
        samples=profile[9],
        receiver_mask=float(said["ChannelConfig"][1]),
        first_chirp=frame[0],
        last_chirp=frame[1],
        loops=frame[3],
        frames=frame[2],
        period_ms=frame[4] / 200_000,
        start_ghz=profile[1] * step_hz / 1e9,
        adc_start_us=profile[3] / 100,
        slope_mhz_per_us=profile[7] * step_hz * 900 / 1e6,
        adc_rate_ksps=profile[10],
        bits_code=float(said["AdcOutConfig"][0]),
        format_code=float(said["AdcOutConfig"][1]),
        lanes=_lanes(float(said.get("LaneConfig", [0])[0])),
    )


def _from_json(text: str) -> TiSettings:
    root = json.loads(text)
    if next(_values(root, "waveformType"), "") == "advancedFrameChirp":
        raise _unsupported("sub-frames")
    profiles, frame = list(_values(root, "rlProfileCfg_t")), [*_values(root, "rlFrameCfg_t")][0]  # noqa: RUF015
    if len({one["numAdcSamples"] for one in profiles}) > 1:
        raise _unsupported("several chirp profiles")

    def number(name: str, within: Any = root, default: float | None = None) -> float:
        value: Any = next(_values(within, name), default)
        return float(int(value, 0) if isinstance(value, str) else value)

    return _described(
        samples=number("numAdcSamples", profiles),
        receiver_mask=number("rxChannelEn"),
        first_chirp=number("chirpStartIdx", frame),
        last_chirp=number("chirpEndIdx", frame),
        loops=number("numLoops", frame),
        frames=number("numFrames", frame, 0),
        period_ms=number("framePeriodicity_msec", frame),
        start_ghz=number("startFreqConst_GHz", profiles),
        adc_start_us=number("adcStartTimeConst_usec", profiles, 0),
        slope_mhz_per_us=number("freqSlopeConst_MHz_usec", profiles),
        adc_rate_ksps=number("digOutSampleRate", profiles),
        bits_code=number("b2AdcBits", default=2),
        format_code=number("b2AdcOutFmt", default=1),
        lanes=_lanes(number("laneEn", default=0)),
    )


def _lanes(mask: float) -> int | None:
    """A four-lane chip may have fewer switched on, so only a third or fourth lane settles it."""
    return 4 if mask > 3 else None


def _values(node: Any, name: str) -> Iterator[Any]:
    """Every value of this key, however deep."""
    if isinstance(node, dict) and name in node:
        yield node[name]
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _values(child, name)
