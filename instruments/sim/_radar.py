"""What a radar receives from the simulated people, and from the room around them."""

import copy
import math
from collections.abc import Sequence
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from instruments._errors import SettingError
from instruments.sim._signal import Floats, noise, noise_key
from instruments.sim._subject import Scene, Subject

Complexes: TypeAlias = NDArray[np.complex128]

LIGHT_M_S = 299_792_458.0
REFERENCE_HZ = 2.4e9
# The torso's cross-section at 2.4 GHz. Like a cylinder's, it grows in proportion to frequency.
CROSS_SECTION_M2 = {"front": 0.3, "back": 0.3, "left": 0.12, "right": 0.12}
OPPOSITE = {"front": "back", "back": "front", "left": "right", "right": "left"}
ROOM_M = 6.0  # in range bins, echoes from further away fold back
LEAKAGE = 0.003
WALL_ECHO = 0.002
VNA_NOISE_DBM = -80.0
MIXER_NOISE_DBM = -95.0
MIXER_V = 10.0
"""Baseband volts for an S21 of 1 at 0 dBm."""
QUADRATURE_GAIN = 4.0
"""Of the amplifiers after the I and Q mixers. The lone mixer has none, as it feeds an SR560."""
OFFSETS_V = (0.06, -0.04)
Q_GAIN, Q_PHASE_DEG = 1.06, 4.0


def _amplitude(level_db: float) -> float:
    return math.pow(10, level_db / 20)


def _delayed(path_m: Floats | float, frequencies_hz: Floats) -> Complexes:
    return np.asarray(np.exp(-2j * np.pi * path_m * frequencies_hz / LIGHT_M_S))


class Radar:
    """A pair of antennas aimed at the subject, on a VNA (:meth:`s21`) or a mixer (the other signals).

    The mixer runs at ``carrier_hz`` and ``power_dbm``. Its single channel is tuned to the optimum point
    for where the subject sits when the radar is made, and has a null an eighth of a wavelength away.
    With ``sideband_hz``, that channel sends the two sidebands so far from the carrier instead.
    A radar ``behind`` the subject sees the opposite side, and body motion with the opposite sign.

    The room also holds ``others``, and still ``clutter`` as pairs of range in m and cross-section in m².
    The subject's wall stands at ``wall_m``, or else half-way to them.
    """

    def __init__(
        self,
        subject: Subject,
        *,
        carrier_hz: float = REFERENCE_HZ,
        power_dbm: float = 0.0,
        antenna_gain_dbi: float = 11.0,
        behind: bool = False,
        others: Sequence[Subject] = (),
        clutter: Sequence[tuple[float, float]] = (),
        wall_m: float | None = None,
        sideband_hz: float | None = None,
    ) -> None:
        if not all(0 < range_m < math.inf and 0 <= area_m2 < math.inf for range_m, area_m2 in clutter):
            raise SettingError(f"Simulated radar: clutter must be like [(2.5, 0.4)], not {clutter!r}.")
        for name, value, limit in (("wall_m", wall_m, math.inf), ("sideband_hz", sideband_hz, carrier_hz)):
            if value is not None and not 0 < value < limit:
                raise SettingError(f"Simulated radar: {name} must be from 0 to {limit:g}, not {value!r}.")
        rng = np.random.default_rng([subject.seed, behind, 1])
        self.carrier_hz = carrier_hz
        self.power_dbm = power_dbm
        self.sideband_hz = sideband_hz
        self._subject, self._people = subject, (subject, *others)
        self._clutter, self._wall_m = tuple(clutter), wall_m
        self._antenna_gain_dbi = antenna_gain_dbi
        self._behind = behind
        self._keys = noise_key(rng), noise_key(rng)
        self._leakage_path_m = rng.uniform(0.2, 0.6)
        tuned_m = subject.scenes.at(subject.clock.now()).distance_m
        self._tuned_phase = np.pi / 2 - 4 * np.pi * tuned_m * carrier_hz / LIGHT_M_S
        self._aside_m = 0.0

    def antenna(self, number: int) -> Self:
        """One receiver of a row, spaced by half the carrier's wavelength. This radar is number 0."""
        rng = np.random.default_rng([self._subject.seed, self._behind, 2, number])
        receiver = copy.copy(self)
        if number:
            receiver._aside_m = number * LIGHT_M_S / self.carrier_hz / 2
            receiver._keys = noise_key(rng), noise_key(rng)
            receiver._leakage_path_m = rng.uniform(0.2, 0.6)
        return receiver

    def _size(self, frequencies_hz: Floats, range_m: float, area_m2: Floats | float, wall: bool) -> Floats:
        """An echo's share of S21, by the radar equation."""
        wall_db = 2 * (2 + 1.2 * frequencies_hz / 1e9) if wall else 0.0  # brick, crossed twice
        gain = 10 ** ((2 * self._antenna_gain_dbi - wall_db) / 20)
        return np.asarray(
            gain * LIGHT_M_S / frequencies_hz / range_m**2 * np.sqrt(area_m2 / (4 * np.pi) ** 3)
        )

    def _echo(self, person: Subject, times_s: Floats, frequencies_hz: Floats, scene: Scene) -> Complexes:
        side = OPPOSITE[scene.orientation] if self._behind else scene.orientation
        area_m2 = CROSS_SECTION_M2[side] * frequencies_hz / REFERENCE_HZ
        body_mm = person.body_mm(times_s) * (-1 if self._behind else 1)
        range_m = scene.distance_m - (person.chest_mm(times_s, side) + body_mm) / 1000
        angle = math.radians(scene.angle_deg)
        back_m = np.hypot(range_m * math.cos(angle), range_m * math.sin(angle) - self._aside_m)
        size = self._size(frequencies_hz, scene.distance_m, area_m2, scene.wall)
        return np.asarray(size * _delayed(range_m + back_m, frequencies_hz))

    def _room(self, frequencies_hz: Floats, scene: Scene) -> Complexes:
        """All that does not move."""
        total = LEAKAGE * _delayed(self._leakage_path_m, frequencies_hz)
        wall_m = (self._wall_m or scene.distance_m / 2) if scene.wall else math.inf
        if scene.wall:
            total -= WALL_ECHO * _delayed(2 * wall_m, frequencies_hz)
        for range_m, area_m2 in self._clutter:
            size = self._size(frequencies_hz, range_m, area_m2, range_m > wall_m)
            total += size * _delayed(range_m + math.hypot(range_m, self._aside_m), frequencies_hz)
        return total

    def _received(self, times_s: Floats, frequency_hz: Floats | float, noise_db: float) -> Complexes:
        hiss = noise(times_s, self._keys[0]) + 1j * noise(times_s, self._keys[1])
        total = np.asarray(_amplitude(noise_db) / math.sqrt(2) * hiss, dtype=np.complex128)
        frequencies_hz = np.atleast_1d(np.asarray(frequency_hz, float))
        for person in self._people:
            for where, scene in person.scenes.split(times_s):
                tones_hz = frequencies_hz[where] if len(frequencies_hz) > 1 else frequencies_hz
                if person is self._subject:
                    total[where] += self._room(tones_hz, scene)
                if scene.present:
                    total[where] += self._echo(person, times_s[where], tones_hz, scene)
        return total

    def s21(self, times_s: Floats, frequency_hz: Floats | float, power_dbm: float) -> Complexes:
        """Echoes and receiver noise, relative to the wave sent, at one frequency or one for each time."""
        return self._received(times_s, frequency_hz, VNA_NOISE_DBM - power_dbm)

    def frames(self, times_s: Floats, frequencies_hz: Floats) -> Complexes:
        """S21 as frames × frequencies at ``power_dbm``, from sweeps that take 0.01 ms a point."""
        points_s = np.add.outer(times_s, 1e-5 * np.arange(len(frequencies_hz)))
        s21 = self.s21(points_s.ravel(), np.tile(frequencies_hz, len(times_s)), self.power_dbm)
        return s21.reshape(points_s.shape)

    def range_bins(self, times_s: Floats, ranges_m: Floats) -> Complexes:
        """Frames x bins, from a band around the carrier that just resolves one bin from the next."""
        step_m = float(np.ptp(ranges_m)) / (len(ranges_m) - 1) if len(ranges_m) > 1 else 0.1
        step_m = max(step_m, 0.04)
        count = math.ceil(max(ROOM_M, 2 * ranges_m.max()) / step_m)
        offsets_hz = (np.arange(count) / count - 0.5) * LIGHT_M_S / (2 * step_m)
        phases = 4 * np.pi * np.outer(offsets_hz, ranges_m) / LIGHT_M_S
        window = np.hanning(count)
        focus = window[:, None] / window.sum() * np.exp(1j * phases)
        return np.asarray(self.frames(times_s, self.carrier_hz + offsets_hz) @ focus)

    def _baseband(self, times_s: Floats, phase: float, aside_hz: float = 0.0) -> Floats:
        received = self._received(times_s, self.carrier_hz + aside_hz, MIXER_NOISE_DBM - self.power_dbm)
        volts: Floats = MIXER_V * _amplitude(self.power_dbm) * (received * np.exp(-1j * phase)).real
        return volts

    def i(self, times_s: Floats) -> Floats:
        """Volts from the in-phase mixer, with its DC offset."""
        return QUADRATURE_GAIN * self._baseband(times_s, 0.0) + OFFSETS_V[0]

    def q(self, times_s: Floats) -> Floats:
        """Volts from the quadrature mixer, with its DC offset and its gain and phase imbalance."""
        mixed = self._baseband(times_s, math.radians(90 - Q_PHASE_DEG))
        return QUADRATURE_GAIN * Q_GAIN * mixed + OFFSETS_V[1]

    def single(self, times_s: Floats) -> Floats:
        """Volts from a lone mixer. With two sidebands, each has half the amplitude, and their outputs add."""
        asides_hz = (-self.sideband_hz, self.sideband_hz) if self.sideband_hz else (0.0,)
        volts: Floats = np.mean([self._baseband(times_s, self._tuned_phase, hz) for hz in asides_hz], axis=0)
        return volts + OFFSETS_V[0]
