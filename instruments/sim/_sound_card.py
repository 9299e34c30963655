"""A stand-in for a sound card, behind as much of the sounddevice module as the driver uses."""

import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import lfilter

from instruments._clock import Clock
from instruments.sim._link_faults import CuttableLink
from instruments.sim._signal import Floats, Signal

_POLL_S, _LATENCY_S = 0.004, 0.01
_MODEL_HZ = 2000.0  # signals are worked out at this rate, and joined by straight lines
_CODES = 2**15
_REMEMBERED_S, _MATCHED_ROWS, _MATCHES = 900.0, 500, 4


class PortAudioError(Exception):
    pass


class SoundCardStandIn(CuttableLink):
    """A 16-bit input with one signal on each channel, plugged in while in a ``with`` block.

    It is AC-coupled at ``highpass_hz``, and clips at ``full_scale_v``. A dropout is an overflow.
    """

    _plugged_in: ClassVar[list["SoundCardStandIn"]] = []
    _numbers = itertools.count(1)

    def __init__(
        self,
        signals: Sequence[Signal],
        *,
        clock: Clock | None = None,
        highpass_hz: float = 2.0,
        full_scale_v: float = 1.0,
        clock_error_ppm: float = 50.0,
        jitter_s: float = 0.003,
    ) -> None:
        super().__init__(clock)
        self._index = next(self._numbers)
        self.address = f"Simulated sound card {self._index}"
        self._signals, self.clock = signals, self._clock
        self.highpass_hz, self.full_scale_v = highpass_hz, full_scale_v
        self.clock_error_ppm, self.jitter_s = clock_error_ppm, jitter_s
        self.streaming = False
        self._history: deque[tuple[Floats, Floats]] = deque()

    def __enter__(self) -> Self:
        self._plugged_in.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._plugged_in.remove(self)
        self.unplug()

    @staticmethod
    def backend() -> Any:
        """With this in place of sounddevice, a SoundCard finds the stand-ins and no real input."""
        return _SoundDevice()

    def restart(self) -> None:
        """Lose power for a moment, which ends the stream."""
        self.outage(0.0)

    def _remember(self, times_s: Floats, volts: Floats) -> None:
        self._history.append((times_s, volts[:, 0] / self.full_scale_v))
        while self._history[0][0][-1] < times_s[0] - _REMEMBERED_S:
            self._history.popleft()

    def true_times_s(self, rows: Floats, rate_hz: float = 500.0) -> Floats:
        """When each stored row was taken, by finding a few stretches of the first channel in what it saw."""
        times_s, seen = map(np.concatenate, zip(*self._history, strict=True))
        step, column = round(_MODEL_HZ / rate_hz), rows[:, 0]
        smoothing = np.hanning(
            2 * step + 1
        )  # so that its noise is like the rows', and tells similar beats apart
        seen = np.convolve(seen, smoothing / smoothing.sum(), "same")
        length = min(_MATCHED_ROWS, len(rows))
        whole = np.flatnonzero(np.isfinite(sliding_window_view(column, length)).all(axis=1))
        firsts = whole[np.linspace(0, len(whole) - 1, _MATCHES).astype(int)]
        lags_s = []
        for first in firsts:
            misfit = np.zeros(len(seen) - step * (length - 1))
            for number in range(0, length, 5):
                misfit += (seen[step * number :][: len(misfit)] - column[first + number]) ** 2
            lags_s.append(times_s[misfit.argmin()] - first / rate_hz)
        numbers = np.arange(len(rows))
        return np.where(np.isfinite(column), numbers / rate_hz + np.interp(numbers, firsts, lags_s), np.nan)


class _InputStream:
    def __init__(
        self,
        card: SoundCardStandIn,
        channels: int,
        rate_hz: float,
        frames: int,
        callback: Callable[..., None],
    ) -> None:
        self._card, self._signals = card, card._signals[:channels]
        self._frames, self._callback = frames, callback
        self._rate_hz = rate_hz * (1 + card.clock_error_ppm * 1e-6)
        self._breaks, self._closed = card._breaks, False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._grid_s, self._coupled_v = np.empty(0), np.empty((0, channels))
        self._filter_state: Floats | None = None

    @property
    def active(self) -> bool:
        return not self._closed and self._breaks == self._card._breaks

    def start(self) -> None:
        self._start_s, self._card.streaming = self._card.clock.now(), True
        self._thread.start()

    def close(self, ignore_errors: bool = True) -> None:
        self._closed, self._card.streaming = True, False
        self._thread.join()

    def _run(self) -> None:
        card, sent, lost = self._card, 0, False
        rng = np.random.default_rng(0)
        waiting: deque[tuple[float, NDArray[np.float32], bool]] = deque()
        while self.active:
            now_s = card.clock.now()
            count = int((now_s - self._start_s) * self._rate_hz - sent) // self._frames * self._frames
            times_s = self._start_s + (sent + np.arange(count)) / self._rate_hz
            sent += count
            samples = self._sample(times_s) if count else np.empty(0, np.float32)
            for first in range(0, count, self._frames):
                end_s = times_s[first + self._frames - 1]
                if card._is_lost(end_s):
                    lost = True
                    continue
                due_s = end_s + _LATENCY_S + rng.uniform(0, card.jitter_s)
                waiting.append((due_s, samples[first : first + self._frames], lost))
                lost = False
            while waiting and max(waiting[0][0], card._held_until_s) <= now_s:
                _, block, overflow = waiting.popleft()
                status = SimpleNamespace(input_overflow=overflow, input_underflow=False)
                self._callback(block, self._frames, None, status)
            time.sleep(_POLL_S)

    def _sample(self, times_s: Floats) -> NDArray[np.float32]:
        last_s = self._grid_s[-1] if len(self._grid_s) else times_s[0] - 2 / _MODEL_HZ
        grid_s = last_s + np.arange(1, math.ceil((times_s[-1] - last_s) * _MODEL_HZ) + 2) / _MODEL_HZ
        volts = np.column_stack([signal(grid_s) for signal in self._signals])
        self._grid_s = np.concatenate([self._grid_s[-4:], grid_s])
        volts = self._couple(volts)
        self._card._remember(grid_s, volts)
        self._coupled_v = np.concatenate([self._coupled_v[-4:], volts])
        volts = np.column_stack([np.interp(times_s, self._grid_s, column) for column in self._coupled_v.T])
        codes = np.clip(np.rint(volts / self._card.full_scale_v * _CODES), -_CODES, _CODES - 1)
        return np.asarray(codes / _CODES, np.float32)

    def _couple(self, volts: Floats) -> Floats:
        """Through a capacitor, which has long been charged."""
        if not self._card.highpass_hz:
            return volts
        kept = math.exp(-2 * math.pi * self._card.highpass_hz / _MODEL_HZ)
        state = -kept * volts[:1] if self._filter_state is None else self._filter_state
        coupled, self._filter_state = lfilter([kept, -kept], [1, -kept], volts, axis=0, zi=state)
        return np.asarray(coupled)


class _SoundDevice:
    """Like PortAudio, it knows only the cards that were there when it was initialised."""

    PortAudioError = PortAudioError

    def __init__(self) -> None:
        self._initialize()

    def _initialize(self) -> None:
        self._cards = {card._index: card for card in SoundCardStandIn._plugged_in if card._reachable}

    def _terminate(self) -> None:
        self._cards = {}

    def query_hostapis(self, index: int) -> dict[str, str]:
        return {"name": "stand-in"}

    def query_devices(self, device: str | None = None, kind: str | None = None) -> Any:
        listed = [
            {"name": card.address, "index": index, "hostapi": 0}
            | {"max_input_channels": len(card._signals), "default_samplerate": 48_000.0}
            for index, card in self._cards.items()
        ]
        if device is None:
            return listed
        for each in listed:
            if device.removesuffix(", stand-in") == each["name"]:
                return each
        raise ValueError(f"No input device matching {device!r}")

    def InputStream(  # named as in sounddevice
        self, *, device: int, channels: int, samplerate: float, blocksize: int, callback: Any, **_: object
    ) -> _InputStream:
        if not self._cards[device]._reachable:
            raise PortAudioError("Device unavailable")
        return _InputStream(self._cards[device], channels, samplerate, blocksize, callback)
