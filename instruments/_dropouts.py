"""Telling lines that a serial link has lost from lines that are only late, and from a slow clock.

Lines can be late but never early. So the count's least lag behind the host's clock creeps with a wrong
rate, comes back after a hold-up, and steps up for good only when lines are lost.
"""

from collections import deque
from dataclasses import dataclass

_JITTER_S = 0.08
# How long late lines are given to catch up: some batches and the first time, or else the second.
_HOLD_BATCHES, _HOLD_S, _LONGEST_HOLD_S = 3, 0.5, 2.0
_LONGEST_PLACED_S = 0.3


@dataclass(frozen=True)
class Dropout:
    """Samples that are missing. Their number is worked out from the host's clock."""

    first: int
    """The index of the first, counted from the start."""
    count: int
    uncertainty_s: float
    """How far the samples after it may lie from where ``count`` puts them."""


@dataclass
class _Batch:
    time_s: float
    lines: list[bytes]
    count: int
    """Of samples up to its last, the lost ones included."""
    after_silence: bool = False
    """The look before it found nothing."""


class LineTimer:
    """Takes lines as they come, and passes them on with None for each that was lost."""

    def __init__(self, rate_hz: float, start_s: float, count: int, speed: float) -> None:
        """``count`` lines had come by ``start_s``, on a clock of this ``speed``."""
        self.dropouts: list[Dropout] = []
        self._stated_hz, self._speed = rate_hz, speed
        self._first = _Batch(start_s, [], count)
        self._passed = deque([self._first], maxlen=_HOLD_BATCHES)
        self._held: list[_Batch] = []
        self._silent = False

    def add(self, lines: list[bytes], now_s: float, *, final: bool = False) -> list[bytes | None]:
        if lines:
            count = (self._held or self._passed)[-1].count + len(lines)
            self._held.append(_Batch(now_s, lines, count, self._silent))
        self._silent = not lines
        passed: list[bytes | None] = []
        while self._held and (settled := self._settle(now_s, final)) is not None:
            passed += settled
            self._passed.append(self._held.pop(0))
        return passed

    def _settle(self, now_s: float, final: bool) -> list[bytes | None] | None:
        """The oldest held batch with what was lost before it, or None while that is not yet known."""
        batch, last = self._held[0], self._passed[-1]
        jitter_s = _JITTER_S * self._speed + 1 / self._stated_hz
        known = last.time_s - self._first.time_s >= _HOLD_S * self._speed
        if known:
            since = [each for each in self._passed if each is not self._first]
            promptest = min(since, key=lambda each: each.time_s - each.count / self._stated_hz)
            rate_hz, error = self._rate_hz(self._first, promptest, jitter_s)
        else:
            rate_hz, error = self._rate_hz(batch, self._held[-1], jitter_s)

        def lag_s(each: _Batch) -> float:
            return each.time_s - each.count / rate_hz

        least_s = min(map(lag_s, self._held))
        step_s, doubt_s = least_s - lag_s(last), jitter_s + error * (batch.time_s - last.time_s)
        if step_s <= (doubt_s if known else jitter_s) or not (known or batch.after_silence):
            return [*batch.lines]
        held_s = (now_s - batch.time_s) / self._speed
        if held_s < (_HOLD_S if len(self._held) >= _HOLD_BATCHES else _LONGEST_HOLD_S):
            if not final:
                return None
            doubt_s += _HOLD_S * self._speed  # they might still have caught up
        # A batch that a loss or a hold-up has cut short lags too, but those after it do not lag alike.
        level = sum(lag_s(each) <= least_s + jitter_s for each in self._held) > 1
        if step_s <= doubt_s or not (
            level or (batch.after_silence and step_s > _LONGEST_PLACED_S * self._speed)
        ):
            return [*batch.lines]
        lost = round((least_s - min(map(lag_s, self._passed))) * rate_hz)
        for each in self._held:
            each.count += lost
        # A backlog may be from either side of the loss, so its times are not known.
        kept = batch.lines if len(batch.lines) / rate_hz <= _LONGEST_PLACED_S * self._speed + jitter_s else []
        missing = lost + len(batch.lines) - len(kept)
        self.dropouts.append(Dropout(last.count, missing, doubt_s))
        return [*[None] * missing, *kept]

    def _rate_hz(self, first: _Batch, last: _Batch, jitter_s: float) -> tuple[float, float]:
        """The stated rate unless the lines show it wrong, and its relative error."""
        if (span_s := last.time_s - first.time_s) <= 0:
            return self._stated_hz, 0.0
        measured_hz, error = (last.count - first.count) / span_s, jitter_s / span_s
        return (measured_hz if abs(measured_hz / self._stated_hz - 1) > error else self._stated_hz), error
