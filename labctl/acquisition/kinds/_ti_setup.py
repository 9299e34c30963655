"""What a TI .cfg will make the board send, and whether that is worth recording."""

import math
from dataclasses import dataclass

from instruments import SettingError
from labctl._errors import LabctlError
from labctl.formats.readers.radars.ti.cfg import Cfg
from labctl.formats.readers.radars.ti.settings import TiSettings
from labctl.formats.readers.radars.ti.settings_file import NO_SETTINGS

USUAL_BAUD = 921_600
MOST_OF_LINK = 0.9  # a packet must be out before the next frame is ready
SLOWEST_HZ = 8.0
_HEADER_BYTES, _BLOCK_BYTES, _POINTS_BYTES, _SUMMARY_BYTES = 40, 8, 400, 128


@dataclass(frozen=True)
class TiSetup:
    commands: list[str]
    settings: TiSettings
    demo: str
    rate_hz: float
    carrier_hz: float
    step_m: float
    span_m: tuple[float, float]
    """The nearest and the farthest range that it sends."""
    packet_bytes: int
    baud: int

    def link_share(self, packet_bytes: int) -> float:
        """A byte takes ten bits."""
        return 10 * packet_bytes * self.rate_hz / self.baud

    def check_link(self, name: str, packet_bytes: int) -> None:
        if (share := self.link_share(packet_bytes)) > MOST_OF_LINK:
            raise SettingError(
                f"{name} overfills the data port: {packet_bytes} bytes a frame at {self.rate_hz:g} frames a "
                f"second need {share:.0%} of {self.baud} baud, and {MOST_OF_LINK:.0%} is the most. Take "
                "fewer samples in profileCfg or fewer antennas, or switch off other outputs in guiMonitor."
            )


def ti_setup(name: str, text: str) -> TiSetup:
    """Raises SettingError for a set-up that cannot give a heartbeat."""
    try:
        setup = _setup(name, Cfg(text))
    except SettingError:
        raise
    except LabctlError as error:
        raise SettingError(f"{name} {error}") from None
    except NO_SETTINGS:
        raise SettingError(
            f"{name} is not a whole .cfg. It needs channelCfg, profileCfg, frameCfg and guiMonitor, each "
            "with all its numbers. Start from the one that came with the demo on the board."
        ) from None
    if setup.rate_hz < SLOWEST_HZ:
        raise SettingError(
            f"{name} takes {setup.rate_hz:g} frames a second, too few for a heartbeat. "
            "Set the period in frameCfg to 50 ms."
        )
    setup.check_link(name, setup.packet_bytes)
    return setup


def _setup(name: str, cfg: Cfg) -> TiSetup:
    if cfg.is_low_power or cfg.each("trackingCfg") or cfg.each("vitalsign"):
        demo = "an xWRL chip's demo" if cfg.is_low_power else "a demo that tracks people"
        raise _no_phase(name, f"it is for {demo}", "Flash the out-of-box demo or the older vital-signs demo")
    settings = cfg.settings()
    rate_hz, carrier_hz, step_m = settings.frame_rate_hz, settings.carrier_hz, settings.demo_step_m
    if not (rate_hz and carrier_hz and step_m):
        raise ValueError
    if settings.frames:
        raise SettingError(f"{name} stops after {settings.frames} frames. Set frameCfg's fourth number to 0.")
    if cfg.last("frameCfg")[-2] != 1:
        raise SettingError(f"{name} waits for a trigger at each frame. Set frameCfg's sixth number to 1.")
    if vital_signs := cfg.last("vitalSignsCfg"):
        demo, span_m = "vital-signs demo", (vital_signs[0], vital_signs[1])
        blocks = _vital_signs_blocks(name, cfg, step_m)
    else:
        demo, span_m = "out-of-box demo", (0.0, step_m * (settings.demo_bins - 1))
        blocks = _out_of_box_blocks(name, cfg, settings)
    packet_bytes = 32 * math.ceil((_HEADER_BYTES + sum(_BLOCK_BYTES + size for size in blocks)) / 32)
    baud = int((cfg.last("configDataPort") or [USUAL_BAUD])[0])
    if baud < 1:
        raise ValueError
    return TiSetup(cfg.commands, settings, demo, rate_hz, carrier_hz, step_m, span_m, packet_bytes, baud)


def _vital_signs_blocks(name: str, cfg: Cfg, step_m: float) -> list[int]:
    near_m, far_m, *_ = cfg.last("vitalSignsCfg")
    if not 0 <= near_m < far_m:
        raise SettingError(f"{name}: vitalSignsCfg must begin with the nearest range, then the farthest.")
    # The xWR14xx, the one chip whose adcbufCfg has four numbers, sends its bins unchanged even so.
    if cfg.last("guiMonitor")[2] == 1 and len(cfg.last("adcbufCfg")) != 4:
        raise _no_phase(name, "clutter removal is on", "Set guiMonitor's third number to 0")
    return [_SUMMARY_BYTES, 4 * (int(far_m / step_m) - int(near_m / step_m) + 1)]


def _out_of_box_blocks(name: str, cfg: Cfg, settings: TiSettings) -> list[int]:
    points, profile, noise, heat_map, doppler, timing = cfg.last("guiMonitor")[-6:]
    if not heat_map:
        raise _no_phase(name, "the static heat map is off", "Set the third number from guiMonitor's end to 1")
    if cfg.last("clutterRemoval")[-1:] == [1]:
        raise _no_phase(name, "clutter removal empties the heat map", "End clutterRemoval with 0")
    bins = settings.demo_bins
    loops = (settings.chirps or 1) // settings.transmitters
    # On some boards a third transmitter is left out of the map. The first packet shows that.
    antennas = (settings.receivers or 1) * min(settings.transmitters, 2)
    outputs = [
        (points, _POINTS_BYTES),
        (profile, 2 * bins),
        (noise, 2 * bins),
        (heat_map, 4 * bins * antennas),
        (doppler, 2 * bins * loops),
        (timing, 60),
    ]
    return [size for wanted, size in outputs if wanted]


def _no_phase(name: str, cause: str, remedy: str) -> SettingError:
    return SettingError(f"{name} sends no phase, which a heartbeat needs: {cause}. {remedy}.")
