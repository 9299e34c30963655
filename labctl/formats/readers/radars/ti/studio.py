"""The settings that mmWave Studio saves: its log, its JSON and its XML."""

import json
import re
from collections.abc import Iterator
from typing import Any

from labctl.formats.readers.radars.ti.settings import TiSettings, from_ti_units, unsupported


def from_log(text: str) -> TiSettings:
    """The log grows with every set-up, so the last line of each kind counts. Units are the chip's."""
    said = {name: values.split(",") for name, values in re.findall(r"API:(\w+),(.*)", text)}
    # Studio logs every plain frame a second time, as an advanced frame of one sub-frame.
    advanced = text.rfind("API:AdvancedFrameConfig") > text.rfind("API:FrameConfig")
    if advanced and "ProfileConfig" in said and float(said["AdvancedFrameConfig"][0]) > 1:
        raise unsupported("sub-frames")
    profile, frame = (
        [float(one) for one in said[name] if one.strip()] for name in ("ProfileConfig", "FrameConfig")
    )
    # The slope is a 16-bit word with a sign.
    slope = profile[7] - 2**16 if profile[7] >= 2**15 else profile[7]
    # A 60 GHz chip counts in smaller steps. Taken for a 77 GHz one, its chirp would leave the band.
    end_hz = (profile[1] + slope * 9 * profile[4]) * 3.6e9 / 2**26
    at_60_ghz = re.search(r"6[48]43", said.get("select_chip_version", [""])[0]) or end_hz > 81.5e9
    step_hz = (2.7e9 if at_60_ghz else 3.6e9) / 2**26
    return from_ti_units(
        samples=profile[9],
        receiver_mask=float(said["ChannelConfig"][1]),
        transmitters=frame[1] - frame[0] + 1,
        loops=frame[3],
        frames=frame[2],
        period_ms=frame[4] / 200_000,
        chirp_us=(profile[2] + profile[4]) / 100,
        start_ghz=profile[1] * step_hz / 1e9,
        adc_start_us=profile[3] / 100,
        slope_mhz_per_us=slope * step_hz * 900 / 1e6,
        adc_rate_ksps=profile[10],
        bits_code=float(said["AdcOutConfig"][0]),
        format_code=float(said["AdcOutConfig"][1]),
        swap_code=float(said["DataFmtConfig"][3]) if "DataFmtConfig" in said else None,
        lanes=_lanes(float(said.get("LaneConfig", [0])[0])),
    )


def from_json(text: str) -> TiSettings:
    root = json.loads(text)
    if next(_values(root, "waveformType"), "") == "advancedFrameChirp":
        raise unsupported("sub-frames")
    profiles, frame = list(_values(root, "rlProfileCfg_t")), next(_values(root, "rlFrameCfg_t"), None)
    if len({one["numAdcSamples"] for one in profiles}) > 1:
        raise unsupported("several chirp profiles")

    def number(name: str, within: Any = root, default: float | None = None) -> float:
        value: Any = next(_values(within, name), default)
        return float(int(value, 0) if isinstance(value, str) else value)

    return from_ti_units(
        samples=number("numAdcSamples", profiles),
        receiver_mask=number("rxChannelEn"),
        transmitters=number("chirpEndIdx", frame) - number("chirpStartIdx", frame) + 1,
        loops=number("numLoops", frame),
        frames=number("numFrames", frame, 0),
        period_ms=number("framePeriodicity_msec", frame),
        chirp_us=number("idleTimeConst_usec", profiles, 0) + number("rampEndTime_usec", profiles, 0),
        start_ghz=number("startFreqConst_GHz", profiles),
        adc_start_us=number("adcStartTimeConst_usec", profiles, 0),
        slope_mhz_per_us=number("freqSlopeConst_MHz_usec", profiles),
        adc_rate_ksps=number("digOutSampleRate", profiles),
        bits_code=number("b2AdcBits", default=2),
        format_code=number("b2AdcOutFmt", default=1),
        swap_code=number("iqSwapSel") if list(_values(root, "iqSwapSel")) else None,
        lanes=_lanes(number("laneEn", default=0)),
    )


def from_xml(text: str) -> TiSettings:
    """Studio writes numbers as the PC's language does, so some have a decimal comma."""
    groups = dict(re.findall(r"<apiname_(\w+)_cfg>(.*?)</apiname_", text, re.DOTALL))

    def numbers(group: str) -> dict[str, float]:
        pairs = re.findall(r'name="(\w+)"\s+value="([-+\d.,]+)"', groups.get(group, ""))
        return {name: float(value.replace(",", ".")) for name, value in pairs}

    profile, frame, channel, adc = map(numbers, ("profile", "frame", "channel", "adc"))
    return from_ti_units(
        samples=profile["numAdcSamples"],
        receiver_mask=sum(channel[f"rx{n}En"] * 2**n for n in range(4)),
        transmitters=frame["fchirpEndIdx"] - frame["fchirpStartIdx"] + 1,
        loops=frame["loopCount"],
        frames=frame["frameCount"],
        period_ms=frame["periodicity"],
        chirp_us=profile["idleTimeConst"] + profile["rampEndTime"],
        start_ghz=profile["startFreqConst"],
        adc_start_us=profile["adcStartTimeConst"],
        slope_mhz_per_us=profile["freqSlopeConst"],
        adc_rate_ksps=profile["digOutSampleRate"],
        bits_code=adc.get("bitsVal", 2),
        format_code=adc.get("formatVal", 1),
        swap_code=adc.get("IQSwap"),
        lanes=None,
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
