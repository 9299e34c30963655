"""Telling lines that a serial link has lost from lines that are only late, and from a slow clock.

Lines can be late but never early. So the count's least lag behind the host's clock creeps with a wrong
rate, comes back after a hold-up, and steps up for good only when lines are lost.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile

_JITTER_S = 0.08
# Late lines are held until the lag has been level for this long and this many batches, or else the longest.
_LEVEL_S, _LEVEL_BATCHES, _LONGEST_HOLD_S = 0.5, 4, 5.0
_SURE_S = 1.0  # on a link whose lag never levels, only so large a step counts as a loss
_ROUGH = 0.05  # a rate known no better than this yields to what the newest lines show
_SETTLING_S = 2.0  # the first lines may themselves be late
_CUT_SHORT_S = 0.3  # the most that a batch lags just because a loss began within it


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

    def lag_s(self, rate_hz: float) -> float:
        return self.time_s - self.count / rate_hz


def _least_lag_s(batches: Iterable[_Batch], rate_hz: float) -> float:
    return min(batch.lag_s(rate_hz) for batch in batches)


class LineTimer:
    """Takes lines as they come, and passes them on with None for each that was lost."""

    def __init__(self, rate_hz: float, start_s: float, count: int, speed: float) -> None:
        """``count`` lines had come by ``start_s``, on a clock of this ``speed``."""
        self.dropouts: list[Dropout] = []
        self._stated_hz, self._speed, self._start_s = rate_hz, speed, start_s
        self._jitter_s = _JITTER_S * speed + 1 / rate_hz
        self._anchor = _Batch(start_s, [], count)
        """Where the present stretch without a loss begins."""
        self._earlier = 0, 0.0
        """The lines and seconds of the stretches before it."""
        self._passed = deque([self._anchor], maxlen=_LEVEL_BATCHES)
        self._held: list[_Batch] = []
        self._silent = False

    def add(self, lines: list[bytes], now_s: float, *, final: bool = False) -> list[bytes | None]:
        if lines:
            count = (self._held or self._passed)[-1].count + len(lines)
            self._held.append(_Batch(now_s, lines, count, self._silent))
        self._silent = not lines
        passed: list[bytes | None] = []
        while self._held and (settled := self._settle(final)) is not None:
            passed += settled
            self._passed.append(batch := self._held.pop(0))
            early = batch.time_s < self._start_s + _SETTLING_S * self._speed
            if early and batch.lag_s(self._stated_hz) < self._anchor.lag_s(self._stated_hz) - self._jitter_s:
                self._anchor = batch
        return passed

    def _settle(self, final: bool) -> list[bytes | None] | None:
        """The oldest held batch with what was lost before it, or None while that is not yet known."""
        batch, last = self._held[0], self._passed[-1]
        best_hz, error = self._rate_hz()
        if error and error > _ROUGH and self._flowing(self._stated_hz, final):
            best_hz = self._stated_hz  # one late look makes a short history seem slow
        rate_hz = min(best_hz, self._stated_hz)  # too high a rate would invent losses
        least_s = _least_lag_s(self._held, rate_hz)
        step_s = least_s - last.lag_s(rate_hz)
        doubt_s = self._jitter_s + (error or 0.0) * (batch.time_s - last.time_s)
        if step_s <= doubt_s or (error is None and not batch.after_silence):
            return [*batch.lines]
        if not self._flowing(rate_hz, final):
            overdue = (
                len(self._held) >= 2 * _LEVEL_BATCHES
                and self._held[-1].time_s - batch.time_s > _LONGEST_HOLD_S * self._speed
            )
            if not (final or overdue):
                return None
            if not overdue or step_s <= _SURE_S * self._speed:
                return [*batch.lines]
        # A batch that a loss has cut short lags too, but the loss comes after it.
        alone = sum(each.lag_s(rate_hz) <= least_s + self._jitter_s for each in self._held) < 2
        if alone and not (batch.after_silence and step_s > _CUT_SHORT_S * self._speed):
            return [*batch.lines]
        return self._after_loss(best_hz, doubt_s)

    def _flowing(self, rate_hz: float, final: bool) -> bool:
        """Whether the newest lines come at their usual pace, so that no backlog is still on its way."""
        newest, level_s = self._held[-1], _LEVEL_S * self._speed
        level = list(
            takewhile(
                lambda each: abs(each.lag_s(rate_hz) - newest.lag_s(rate_hz)) <= self._jitter_s,
                reversed(self._held),
            )
        )
        return len(level) >= _LEVEL_BATCHES and newest.time_s - level[-1].time_s >= level_s / (
            2 if final else 1
        )

    def _after_loss(self, rate_hz: float, doubt_s: float) -> list[bytes | None]:
        batch, last = self._held[0], self._passed[-1]
        lost = max(
            1, round((_least_lag_s(self._held, rate_hz) - _least_lag_s(self._passed, rate_hz)) * rate_hz)
        )
        self._earlier = self._timed()
        self._anchor = min(self._held, key=lambda each: each.lag_s(rate_hz))
        for each in self._held:
            each.count += lost
        # These lines may be from either side of the loss, so their times are not known.
        missing = lost + len(batch.lines)
        self.dropouts.append(Dropout(last.count, missing, doubt_s))
        return [None] * missing

    def _timed(self) -> tuple[int, float]:
        """Lines that really came, and the seconds that they took."""
        count, span_s = self._earlier
        if since := [each for each in self._passed if each.time_s > self._anchor.time_s]:
            end = min(since, key=lambda each: each.lag_s(self._stated_hz))
            return count + end.count - self._anchor.count, span_s + end.time_s - self._anchor.time_s
        return count, span_s

    def _rate_hz(self) -> tuple[float, float | None]:
        """The stated rate unless the lines show it wrong, and its relative error if that is known."""
        count, span_s = self._timed()
        if span_s < _LEVEL_S * self._speed:
            return self._stated_hz, None
        measured_hz, error = count / span_s, self._jitter_s / span_s
        return (measured_hz if abs(measured_hz / self._stated_hz - 1) > error else self._stated_hz), error
