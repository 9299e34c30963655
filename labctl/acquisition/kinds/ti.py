"""A TI mmWave board on its two serial ports, running the vital-signs demo or the out-of-box demo."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from pydantic import PrivateAttr

from instruments import Clock, LinkError, Packet, Readout, SettingError, TiMmwave, sim
from labctl._arrays import Floats
from labctl._decode import decode
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.acquisition._tables import Text
from labctl.acquisition.capture.free_running import FreeStream
from labctl.acquisition.kinds._addresses import link_keys
from labctl.acquisition.kinds._kind import BenchView, Kind, RigView, Room
from labctl.acquisition.kinds._ti_setup import TiSetup, ti_setup
from labctl.formats.readers.radars.ti.packets import DemoFrame, PacketStream

FIRST_FRAME_S = 5.0
USB_DELAY_S = 0.02
LARGEST_CFG_BYTES = 100_000
OTHER_CARRIER = 0.05


class TiKind(Kind):
    command_port: Text
    data_port: Text
    config: Text
    """The .cfg file, counted from the bench file's folder."""

    _text: str = PrivateAttr("")

    def read_files(self, folder: Path) -> None:
        path = folder / self.config
        try:
            with path.open("rb") as file:
                self._text = decode(file.read(LARGEST_CFG_BYTES))
        except (OSError, ValueError):
            raise LabctlError(
                f"ti.config: {path} cannot be read. Name the radar's .cfg, from the bench file's folder."
            ) from None

    @property
    def inputs(self) -> Mapping[str, str]:
        return {"radar": "range bins"}

    @property
    def link(self) -> str:
        return self.command_port

    def claim_keys(self) -> list[str]:
        return [*link_keys(self.command_port), *link_keys(self.data_port)]

    def _setup(self) -> TiSetup:
        return ti_setup(Path(self.config).name, self._text)

    def check(self, bench: BenchView, records_s: Sequence[float]) -> list[Notice]:
        setup, name, notices = self._setup(), Path(self.config).name, []
        TiMmwave(self.command_port, self.data_port, setup.commands)
        near_m, far_m = setup.span_m
        if unseen := [one_m for one_m in bench.radar.distances_m if not near_m <= one_m <= far_m]:
            words = (
                f"{name} records from {near_m:.2g} to {far_m:.2g} m, but a subject is at {unseen[0]:g} m. "
                "Move them, or widen its range."
            )
            notices.append(Notice("out_of_range", "radar", words))
        if abs(setup.carrier_hz / bench.radar.carrier_hz - 1) > OTHER_CARRIER:
            words = (
                f"The chirps of {name} centre on {setup.carrier_hz / 1e9:.4g} GHz, which is stored, and "
                f"not on {bench.radar.carrier_hz / 1e9:.4g} GHz. Correct radar.carrier_hz."
            )
            notices.append(Notice("carrier_differs", "radar", words))
        return notices

    def facts(self, bench: BenchView) -> dict[str, str]:
        setup = self._setup()
        near_m, far_m = setup.span_m
        return {
            "TI radar": f"{setup.demo}, {setup.rate_hz:g} frames a second, {near_m:.2g} to {far_m:.2g} m in "
            f"steps of {100 * setup.step_m:.1f} cm, {setup.link_share(setup.packet_bytes):.0%} of the link"
        }

    def slowest_rate_hz(self, bench: BenchView, records_s: Sequence[float]) -> float:
        return self._setup().rate_hz

    def connect(self, rig: RigView) -> FreeStream:
        setup, stand_in = self._setup(), rig.address(self, None)
        command_port, data_port = stand_in.split() if stand_in else (self.command_port, self.data_port)
        transcript = rig.driver_options(self)["transcript"]
        board = TiMmwave(command_port, data_port, setup.commands, data_baud=setup.baud, transcript=transcript)
        rig.transmitters[self.name] = board
        frames = TiFrames(rig.open(board), setup, rig.capture.clock)
        try:
            ranges_m = frames.first_ranges_m(Path(self.config).name)
        except BaseException:
            board.close()  # now, since the other instruments may take long to try
            raise
        settings = {"config": Path(self.config).name, "demo": setup.demo, "commands": setup.commands}
        rig.capture.instrument(self.name, board.identity, settings)
        rig.capture.wiring.carrier_hz = setup.carrier_hz
        # The chip works on a frame, and then sends it, before the next one is due.
        delay_s = 1 / setup.rate_hz + USB_DELAY_S
        return FreeStream(
            rig.capture, self.name, frames, rate_hz=setup.rate_hz, ranges_m=ranges_m, delay_s=delay_s
        )

    def stand_in(self, room: Room) -> sim.TiMmwaveStandIn:
        return sim.TiMmwaveStandIn(room.radar, clock=room.clock)


class TiFrames:
    """The board's bytes as frames, timed by their numbers, and the firmware's own rates once a second."""

    def __init__(self, board: TiMmwave, setup: TiSetup, clock: Clock) -> None:
        self.name = board.name
        self._board, self._setup, self._clock = board, setup, clock
        self._stream = PacketStream()
        self._width = self._second = 0
        self._after_stop = False
        self._number: int | None = None

    def first_ranges_m(self, config: str) -> Floats:
        """Start it, and take the bins from its first frame: only the firmware knows how it rounds them."""
        self._board.start()
        frame, setup = self._first_frame(), self._setup
        if frame.bins is None:
            raise SettingError(
                f"{self.name} sends no phase, though {config} asks for it. Check that the board runs the "
                f"{setup.demo}, with clutter removal off."
            )
        if (ranges_m := frame.ranges_m(setup.step_m, setup.settings.demo_bins)) is None:
            raise SettingError(f"{self.name} sends other range bins than {config} asks for. Reset the board.")
        setup.check_link(config, max(setup.packet_bytes, 4 * len(ranges_m)))
        self._width = len(ranges_m)
        return ranges_m

    def _first_frame(self) -> DemoFrame:
        deadline, heard = time.monotonic() + FIRST_FRAME_S, False
        while time.monotonic() < deadline:
            data = self._board.read()
            heard = heard or bool(data)
            if frames := self._stream.feed(data):
                return frames[0]
            time.sleep(0.005)
        what = "no packet that labctl knows" if heard else "nothing"
        raise LinkError(
            f"{self.name} started, but its data port sent {what}. Check data_port, and that the board runs "
            f"the {self._setup.demo}."
        )

    def start(self) -> None:
        self._board.start()
        self._stream = PacketStream()

    def stop(self) -> None:
        self._after_stop = True
        self._board.stop()

    def read(self) -> list[Packet | Readout]:
        frames, arrived_s = self._stream.feed(self._board.read()), self._clock.now()
        items: list[Packet | Readout] = []
        for frame in frames:
            if frame.bins is None or len(frame.bins) != self._width or frame.number == self._number:
                continue
            self._number = frame.number  # a frame that came twice would shift all later ones
            device_s = frame.number / self._setup.rate_hz
            # Some demos count on across a stop, so the numbers do not show how long it lasted.
            items.append(Packet(frame.bins[np.newaxis], arrived_s, device_s, after_break=self._after_stop))
            self._after_stop = False
            if frame.rates_bpm and int(device_s) != self._second:
                self._second = int(device_s)
                rates = zip(("heart_rate", "respiration_rate"), frame.rates_bpm, strict=True)
                items += [Readout(role, bpm, arrived_s) for role, bpm in rates if math.isfinite(bpm)]
        return items
