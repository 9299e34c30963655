"""How a TI radar was set up, whichever file says so."""

import math
from dataclasses import dataclass

from labctl._errors import LabctlError
from labctl.formats.readers.radars.request import LIGHT_M_PER_S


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
    q_first: bool | None = None
    image_band: bool = False
    """The upper half of the spectrum holds negative frequencies, and no ranges."""
    frame_rate_hz: float | None = None
    chirp_s: float | None = None
    """From the start of one chirp to that of the next."""
    start_hz: float | None = None
    """Where the chirp is when its sampling starts."""
    slope_mhz_per_us: float | None = None
    adc_rate_hz: float | None = None

    @property
    def swept_hz(self) -> float | None:
        """While the chirp is sampled."""
        if not (self.slope_mhz_per_us and self.samples and self.adc_rate_hz):
            return None
        return self.slope_mhz_per_us * 1e12 * self.samples / self.adc_rate_hz

    @property
    def carrier_hz(self) -> float | None:
        return self.start_hz and self.start_hz + (self.swept_hz or 0) / 2

    @property
    def step_m(self) -> float | None:
        """One range bin of a transform as long as the chirp."""
        return self.swept_hz and LIGHT_M_PER_S / (2 * abs(self.swept_hz))

    @property
    def _padded_samples(self) -> int:
        """TI's demos pad each chirp to a power of two."""
        return 1 << ((self.samples or 1) - 1).bit_length()

    @property
    def demo_bins(self) -> int:
        return self._padded_samples // (2 if self.real else 1)

    @property
    def demo_step_m(self) -> float | None:
        return self.step_m and self.step_m * (self.samples or 1) / self._padded_samples


def from_ti_units(
    *,
    samples: float,
    receiver_mask: float,
    transmitters: float,
    loops: float,
    frames: float,
    period_ms: float,
    chirp_us: float,
    start_ghz: float,
    adc_start_us: float,
    slope_mhz_per_us: float,
    adc_rate_ksps: float,
    bits_code: float,
    format_code: float,
    swap_code: float | None,
    lanes: int | None,
) -> TiSettings:
    """Raises LabctlError for a value that no radar can have."""
    positive = {
        "number of samples": samples,
        "choice of receivers": receiver_mask,
        "number of chirps": transmitters,
        "number of loops": loops,
        "frame period": period_ms,
        "start frequency": start_ghz,
        "sample rate": adc_rate_ksps,
    }
    for name, value in positive.items():
        if not 0 < value < 1e9:
            raise LabctlError(f"gives {value:g} as the {name}, which no radar can have. Correct that.")
    if not math.isfinite(slope_mhz_per_us + adc_start_us + chirp_us):
        raise ValueError
    return TiSettings(
        samples=int(samples),
        receivers=int(receiver_mask).bit_count(),
        chirps=int(transmitters) * int(loops),
        transmitters=int(transmitters),
        frames=int(frames) or None,
        lanes=lanes,
        bits={0: 12, 1: 14, 2: 16}[int(bits_code)],
        real=format_code in (0, 3),
        q_first=None if swap_code is None else swap_code == 1,
        image_band=format_code == 2,
        frame_rate_hz=1e3 / period_ms,
        chirp_s=chirp_us * 1e-6,
        start_hz=start_ghz * 1e9 + slope_mhz_per_us * adc_start_us * 1e6,
        slope_mhz_per_us=slope_mhz_per_us,
        adc_rate_hz=adc_rate_ksps * 1e3,
    )


def unsupported(what: str) -> LabctlError:
    return LabctlError(
        f"describes a capture with {what}, which labctl cannot read. Record plain frames, "
        "or save the range bins as a frames x bins matrix."
    )
