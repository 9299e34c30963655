"""One radar file being read: what the user said of it, and what has to be said back."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from labctl._arrays import Floats, Ints, Samples, missing
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._layout_flag import Layout, check_layout, layout_choice, layout_number
from labctl.formats._limits import MAX_GAP_SAMPLES
from labctl.formats._recording import Channel, Progress, Recording

LIGHT_M_PER_S = 299_792_458.0


@dataclass
class Request:
    path: Path
    config: Path | None
    layout: Layout
    progress: Progress
    notices: list[Notice] = field(default_factory=list)

    def takes(self, *names: str, config: bool = False) -> None:
        """Refuse what this radar's reader would ignore."""
        check_layout(self.layout, (*names, "frame_rate_hz", "carrier_hz"))
        if self.config and not config:
            raise LabctlError("it describes itself, and needs no --config. Leave that out.")

    def number(self, name: str) -> float | None:
        return layout_number(self.layout, name)

    def count(self, name: str) -> int | None:
        value = self.number(name)
        if value is not None and not value.is_integer():
            raise LabctlError(f"--layout {name} must be a whole number; got {self.layout[name]!r}.")
        return None if value is None else int(value)

    def choice(self, name: str, allowed: tuple[str, ...]) -> str | None:
        return layout_choice(self.layout, name, allowed)

    def say(self, code: str, words: str) -> None:
        self.notices.append(Notice(code, "file", words))

    def at_their_places(self, frames: Samples, places: Ints) -> Samples:
        """The frames by their numbers, with NaN where one was lost."""
        lost = int(places[-1] - places[0]) + 1 - len(frames)
        if (np.diff(places) < 1).any() or lost * frames.shape[1] > MAX_GAP_SAMPLES:
            raise LabctlError(
                "its frames' numbers start again or leap, so it is damaged or joins several recordings. "
                "Open each recording by itself."
            )
        if not lost:
            return frames
        self.say("frames_lost", f"{lost} frames were lost while recording. They are left as gaps.")
        spread = missing((len(frames) + lost, frames.shape[1]), np.complex64)
        spread[places - places[0]] = frames
        return spread

    def recording(
        self,
        format: str,
        frames: Samples,
        rate_hz: float | None,
        ranges_m: Floats | None,
        carrier_hz: float | None,
        extra_channels: tuple[Channel, ...] = (),
    ) -> Recording:
        """A frame rate or a carrier that the user gave overrules the file's."""
        channel = Channel("radar", frames, self.number("frame_rate_hz") or rate_hz, ranges_m=ranges_m)
        return Recording(
            format=format,
            channels=(channel,),
            matrices=(channel,),
            extra_channels=extra_channels,
            carrier_hz=self.number("carrier_hz") or carrier_hz,
            notices=tuple(self.notices),
        )


def first_bytes(path: Path, count: int) -> bytes:
    """Empty for a folder."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(count)
