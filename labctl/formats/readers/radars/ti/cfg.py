"""The .cfg file of TI's demos: the commands that are sent to the radar, one to a line."""

import re
from dataclasses import dataclass

from labctl.formats.readers.radars.ti.settings import TiSettings, from_ti_units, unsupported


@dataclass(frozen=True)
class Cfg:
    text: str

    @property
    def commands(self) -> list[str]:
        """Without comments and empty lines."""
        rows = (line.split() for line in re.sub(r"(%|#|//).*", "", self.text).splitlines())
        return [" ".join(row) for row in rows if row]

    def each(self, name: str) -> list[list[float]]:
        """The arguments of every command of this name."""
        rows = (command.split() for command in self.commands)
        return [[_number(word) for word in row[1:]] for row in rows if row[0].lower() == name.lower()]

    def last(self, name: str) -> list[float]:
        """Empty if there is no such command."""
        return next(reversed(self.each(name)), [])

    @property
    def is_low_power(self) -> bool:
        """For an xWRL chip, whose commands differ."""
        return bool(self.each("chirpComnCfg"))

    @property
    def has_chirp_headers(self) -> bool:
        """Whether a DCA1000 gets more than the samples."""
        stream = self.last("lvdsStreamCfg")
        return bool(stream) and (stream[1] != 0 or stream[2] not in (0, 1))

    def settings(self) -> TiSettings:
        """Raises LookupError or ValueError if it gives no chirp and frame."""
        if self.each("advFrameCfg") and self.last("dfeDataOutputMode") != [1]:
            raise unsupported("sub-frames")
        return self._low_power() if self.is_low_power else self._usual()

    def _usual(self) -> TiSettings:
        profile, frame = self.last("profileCfg"), self.last("frameCfg")
        if len({one[0] for one in self.each("profileCfg")}) > 1:
            raise unsupported("several chirp profiles")
        bits_code, format_code = self.last("adcCfg") or (2, 1)
        buffer = self.last("adcbufCfg")
        platform = re.search(r"Platform\W*[xaiXAI]WR(\d\d)", self.text)
        return from_ti_units(
            samples=profile[9],
            receiver_mask=self.last("channelCfg")[0],
            transmitters=frame[1] - frame[0] + 1,
            loops=frame[2],
            frames=frame[3],
            # Newer chips put the sample count before the period.
            period_ms=frame[5 if len(frame) == 8 else 4],
            chirp_us=profile[2] + profile[4],
            start_ghz=profile[1],
            adc_start_us=profile[3],
            slope_mhz_per_us=profile[7],
            adc_rate_ksps=profile[10],
            bits_code=bits_code,
            format_code=format_code,
            # From the end, because only some chips begin with a sub-frame's number.
            swap_code=buffer[-3] if len(buffer) >= 4 else None,
            lanes=None if platform is None else 4 if platform[1] in ("12", "14") else 2,
        )

    def _low_power(self) -> TiSettings:
        """The xWRL6432 and xWRL1432 take real samples, in bursts of chirps."""
        divider, _, _, samples, pattern, ramp_us, *_ = self.last("chirpComnCfg")
        idle_us, skipped, _, slope_mhz_per_us, start_ghz, *_ = self.last("chirpTimingCfg")
        in_burst, _, burst_us, bursts, period_ms, frames, *_ = self.last("frameCfg")
        receiver_mask, transmitter_mask, *_ = self.last("channelCfg")
        if receiver_mask > 7:
            raise unsupported("an xWRL6844")
        # Under pattern 0, every chirp is alike.
        transmitters = int(transmitter_mask).bit_count() if pattern else 1
        return from_ti_units(
            samples=samples,
            receiver_mask=receiver_mask,
            transmitters=transmitters,
            loops=in_burst * bursts / transmitters,
            frames=frames,
            period_ms=period_ms,
            chirp_us=max(idle_us + ramp_us, burst_us / in_burst),
            start_ghz=start_ghz,
            adc_start_us=skipped * divider / 100,
            slope_mhz_per_us=slope_mhz_per_us,
            adc_rate_ksps=1e5 / divider,
            bits_code=2,
            format_code=0,
            swap_code=None,
            lanes=2,
        )


def _number(word: str) -> float:
    return float(int(word, 16) if word.lower().startswith("0x") else word)
