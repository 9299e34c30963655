"""What two of TI's demos make of the simulated room: the packets of their data port."""

import math
import struct
from collections import deque
from collections.abc import Mapping

import numpy as np

from instruments.sim._radar import LIGHT_M_S, Complexes, Radar
from instruments.sim._signal import Floats

MAGIC = b"\x02\x01\x04\x03\x06\x05\x08\x07"
VERSION, PLATFORM, CHIP_HZ = 0x03050004, 0xA6843, 200e6
COUNTS = 2e5  # in a range bin, for an S21 of 1
HEART_HZ, BREATHING_HZ = (0.8, 2.0), (0.1, 0.6)
RATE_WINDOW, RATE_FFT = 256, 1024


class Firmware:
    """The vital-signs demo if the set-up has ``vitalSignsCfg``, and otherwise the out-of-box demo."""

    def __init__(self, radar: Radar, setup: Mapping[str, list[float]]) -> None:
        profile, frame = setup["profileCfg"], setup["frameCfg"]
        slope_hz_s, samples, sampling_hz = profile[7] * 1e12, int(profile[9]), profile[10] * 1e3
        self.period_s = frame[4] / 1000
        self._sweep_hz = profile[1] * 1e9 + slope_hz_s * (
            profile[3] * 1e-6 + np.arange(samples) / sampling_hz
        )
        self._size = 2 ** math.ceil(math.log2(samples))
        self._monitor, self._kept = setup["guiMonitor"], None
        antennas = int(setup["channelCfg"][0]).bit_count() * int(frame[1] - frame[0] + 1)
        if "vitalSignsCfg" in setup:
            bin_m = LIGHT_M_S * sampling_hz / (2 * slope_hz_s * self._size)
            near_m, far_m = setup["vitalSignsCfg"][:2]
            self._kept, antennas = range(int(near_m / bin_m), min(int(far_m / bin_m) + 1, self._size)), 1
        self._antennas = [radar.antenna(number) for number in range(antennas)]
        self._phases: deque[float] = deque(maxlen=RATE_WINDOW)
        self._chosen = self._count = 0
        self._rates_bpm = (0.0, 0.0)

    def packets(self, numbers: range, times_s: Floats) -> list[tuple[bytes, Complexes]]:
        """Each with the range bins that it holds."""
        # The mixer gives the conjugate of the echo, so that a longer delay is a higher tone.
        chirps = np.stack([one.frames(times_s, self._sweep_hz).conj() for one in self._antennas], axis=-1)
        window = np.hanning(len(self._sweep_hz))[:, None]
        bins = COUNTS * np.fft.fft(chirps * window / window.sum(), self._size, axis=1)
        if self._kept is not None:
            bins = bins[:, self._kept.start : self._kept.stop, 0]
        bins = bins.real.clip(-32768, 32767) + 1j * bins.imag.clip(-32768, 32767)
        blocks = self._out_of_box if self._kept is None else self._vital_signs
        return [(self._packet(n, blocks(frame)), frame) for n, frame in zip(numbers, bins, strict=True)]

    def _packet(self, number: int, blocks: Mapping[int, bytes]) -> bytes:
        body = b"".join(struct.pack("<II", kind, len(data)) + data for kind, data in blocks.items())
        length = math.ceil((40 + len(body)) / 32) * 32
        cycles = round(number * self.period_s * CHIP_HZ) % 2**32
        header = struct.pack("<8I", VERSION, length, PLATFORM, number, cycles, 0, len(blocks), 0)
        return (MAGIC + header + body).ljust(length, b"\x0f")

    def _out_of_box(self, bins: Complexes) -> dict[int, bytes]:
        _, profile, _, heat_map, _, timing = self._monitor[-6:]
        blocks = {}
        if profile:
            blocks[2] = (512 * np.log2(1 + np.abs(bins).sum(axis=1))).astype("<u2").tobytes()
        if heat_map:
            blocks[4] = _words(bins.imag, bins.real)
        if timing:
            blocks[6] = bytes(24)
        return blocks

    def _vital_signs(self, kept: Complexes) -> dict[int, bytes]:
        assert self._kept is not None
        strongest = int(np.abs(kept).argmax())
        self._chosen = self._chosen if self._count else strongest
        last = self._phases[-1] if self._phases else 0.0
        self._phases.append(last + float(np.angle(kept[self._chosen] * np.exp(-1j * last))))
        self._count += 1
        if self._count >= RATE_WINDOW and self._count % 16 == 0:
            self._rates_bpm = self._peak_bpm(HEART_HZ), self._peak_bpm(BREATHING_HZ)
        summary = bytearray(128)
        struct.pack_into("<HH", summary, 0, self._kept[strongest], self._kept[self._chosen])
        struct.pack_into("<HHf", summary, 12, self._kept[0], self._kept[-1], self._phases[-1])
        struct.pack_into("<f", summary, 28, self._rates_bpm[0])
        struct.pack_into("<f", summary, 44, self._rates_bpm[1])
        clutter_removed = self._monitor[2] == 1
        halves = (np.abs(kept), np.abs(kept)) if clutter_removed else (kept.real, kept.imag)
        return {6: bytes(summary), 2: _words(*halves)}

    def _peak_bpm(self, band_hz: tuple[float, float]) -> float:
        """The highest line in the spectrum of the phase's steps, as the firmware finds it."""
        steps = np.diff(self._phases)
        spectrum = np.abs(np.fft.rfft((steps - steps.mean()) * np.hanning(len(steps)), RATE_FFT))
        hertz = np.fft.rfftfreq(RATE_FFT, self.period_s)
        return 60 * float(hertz[np.argmax(spectrum * ((hertz >= band_hz[0]) & (hertz <= band_hz[1])))])


def _words(first: Floats, second: Floats) -> bytes:
    return np.stack([first, second], axis=-1).round().astype("<i2").tobytes()
