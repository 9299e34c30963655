"""One simulated person, whose ECG, pulse, belt and chest motion come from the same beats and breaths."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from instruments._clock import Clock
from instruments._errors import SettingError
from instruments.sim._breathing import Breathing
from instruments.sim._heart import CHEST, ECG, PULSE, Heart
from instruments.sim._signal import Floats, Timeline, Wander, noise, noise_key, smoothstep

# The share of the breathing and of the heartbeat that each side of the body shows.
SIDES = {"front": (1.0, 1.0), "back": (0.25, 0.55), "left": (0.4, 0.5), "right": (0.4, 0.25)}
ECG_RAIL_V = 4.5
MAINS_HZ = 50.0
MOVE_RAMP_S = 0.4


@dataclass(frozen=True)
class Scene:
    """Where the subject is, and how the electrodes sit."""

    present: bool = True
    distance_m: float = 1.0
    angle_deg: float = 0.0
    orientation: str = "front"
    wall: bool = False
    lead_off: bool = False
    hum_v: float = 0.005


def _check(name: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise SettingError(f"Simulated subject: {name} must be from {low:g} to {high:g}, not {value!r}.")
    return value


class Subject:
    """A seated adult. What is not given is drawn from the seed.

    Cues take effect at the clock's present time, or at ``at_s``. Signals take an array of times on
    that clock, may be read from any thread and in any order, and never change once their time is past.
    """

    ORIENTATIONS = tuple(SIDES)

    def __init__(
        self,
        clock: Clock | None = None,
        *,
        seed: int = 0,
        heart_rate_bpm: float | None = None,
        respiration_rate_bpm: float | None = None,
        breathing_mm: float | None = None,
        heartbeat_mm: float | None = None,
    ) -> None:
        rng = np.random.default_rng(seed)

        def trait(name: str, given: float | None, usual: tuple[float, float], *limits: float) -> float:
            drawn = rng.uniform(*usual)
            return drawn if given is None else _check(name, given, *limits)

        self.clock = clock or Clock()
        self.seed = seed
        self.heart_rate_bpm = trait("heart_rate_bpm", heart_rate_bpm, (64, 84), 30, 220)
        self.respiration_rate_bpm = trait("respiration_rate_bpm", respiration_rate_bpm, (13, 18), 3, 60)
        self.breathing_mm = trait("breathing_mm", breathing_mm, (4, 12), 0, 50)
        self.heartbeat_mm = trait("heartbeat_mm", heartbeat_mm, (0.2, 0.5), 0, 5)
        self.scenes = Timeline(Scene())
        self._breathing = Breathing(rng, self.respiration_rate_bpm)
        self._heart = Heart(rng, self.heart_rate_bpm, self._breathing.volume)
        self._ecg, self._pulse, self._chest = map(self._heart.waveform, (ECG, PULSE, CHEST))
        self._moves: list[tuple[float, float, float]] = []
        self._sway, self._fidget = Wander(rng, 0.1), Wander(rng, 3.0)
        self._ecg_key, self._pulse_key, self._belt_key = (noise_key(rng) for _ in range(3))

    def _when(self, at_s: float | None) -> float:
        return self.clock.now() if at_s is None else at_s

    def _change(self, at_s: float | None, **changes: Any) -> None:
        time_s = self._when(at_s)
        given = {name: value for name, value in changes.items() if value is not None}
        self.scenes.set(time_s, replace(self.scenes.at(time_s), **given))

    def hold_breath(self, *, at_s: float | None = None) -> None:
        """Stop breathing until :meth:`breathe`."""
        self._breathing.hold(self._when(at_s))

    def breathe(self, rate_bpm: float | None = None, *, at_s: float | None = None) -> None:
        """Breathe freely, or at a pace that starts with a breath in."""
        if rate_bpm is not None:
            _check("rate_bpm", rate_bpm, 1, 120)
        self._breathing.breathe(self._when(at_s), rate_bpm)

    def move(self, duration_s: float, *, size_mm: float = 15.0, at_s: float | None = None) -> None:
        """Rock to and fro at random, by ``size_mm`` RMS."""
        self._moves.append((self._when(at_s), duration_s, size_mm))

    def place(
        self,
        *,
        present: bool | None = None,
        distance_m: float | None = None,
        orientation: str | None = None,
        wall: bool | None = None,
        angle_deg: float | None = None,
        at_s: float | None = None,
    ) -> None:
        """Leave or enter the room, change seat, turn a side to the radar, or sit behind a wall.

        ``angle_deg`` is the seat's bearing from straight ahead, which only a row of antennas can tell.
        """
        if angle_deg is not None:
            _check("angle_deg", angle_deg, -90, 90)
        if distance_m is not None:
            _check("distance_m", distance_m, 0.05, 100)
        if orientation is not None and orientation not in SIDES:
            raise SettingError(
                f"Simulated subject: orientation must be one of {', '.join(SIDES)}, not {orientation!r}."
            )
        self._change(
            at_s,
            present=present,
            distance_m=distance_m,
            angle_deg=angle_deg,
            orientation=orientation,
            wall=wall,
        )

    def set_electrodes(
        self, *, lead_off: bool | None = None, hum_v: float | None = None, at_s: float | None = None
    ) -> None:
        """Lose or replace an ECG lead, or pick up mains hum of this amplitude."""
        self._change(at_s, lead_off=lead_off, hum_v=hum_v)

    def beat_times_s(self, start_s: float, end_s: float) -> Floats:
        """The true times of the R peaks."""
        return self._heart.beat_times_s(start_s, end_s)

    def chest_mm(self, times_s: Floats, side: str = "front") -> Floats:
        """Outward motion of one side of the chest, from breathing and the heartbeat."""
        breathing, heartbeat = SIDES[side]
        motion_mm = breathing * self.breathing_mm * self._breathing.volume(times_s)
        return motion_mm + heartbeat * self.heartbeat_mm * self._chest(times_s)

    def body_mm(self, times_s: Floats) -> Floats:
        """Motion of the whole body towards the radar: a faint sway, and what :meth:`move` asked for."""
        motion_mm = 0.05 * self._sway(times_s)
        for start_s, duration_s, size_mm in tuple(self._moves):
            inside_s = np.minimum(times_s - start_s, start_s + duration_s - times_s)
            if (inside_s > 0).any():
                motion_mm += size_mm * smoothstep(inside_s / MOVE_RAMP_S) * self._fidget(times_s)
        return motion_mm

    def ecg(self, times_s: Floats) -> Floats:
        """Volts from an ECG amplifier of gain 1000, which goes to its rail without a lead."""
        volts = self._ecg(times_s) + 0.08 * self._breathing.volume(times_s)
        mains = np.sin(2 * np.pi * MAINS_HZ * times_s)
        for where, scene in self.scenes.split(times_s):
            connected = scene.present and not scene.lead_off
            volts[where] = volts[where] + scene.hum_v * mains[where] if connected else 2 * ECG_RAIL_V
        return np.clip(volts + 0.008 * noise(times_s, self._ecg_key), -ECG_RAIL_V, ECG_RAIL_V)

    def pulse(self, times_s: Floats) -> Floats:
        """Volts from a finger pulse transducer."""
        return self._worn(times_s, 0.5 * self._pulse(times_s) - 0.15, self._pulse_key)

    def belt(self, times_s: Floats) -> Floats:
        """Volts from a respiration belt, rising on a breath in."""
        return self._worn(times_s, 2 * self._breathing.volume(times_s), self._belt_key)

    def _worn(self, times_s: Floats, volts: Floats, key: int) -> Floats:
        for where, scene in self.scenes.split(times_s):
            volts[where] *= scene.present
        return volts + 0.002 * noise(times_s, key)
