"""A bench's settings against its instruments' limits, as far as those are known without connecting."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from labctl._notice import Notice
from labctl.acquisition._tables import unnumbered
from labctl.acquisition.bench.file import Bench

if TYPE_CHECKING:
    from labctl.acquisition.kinds import Kind

MOST_ALIKE = 5
AMPLE_REFERENCE_HZ = 100.0  # no detector needs more, so none has to be loaded to ask


def check_instruments(
    bench: Bench, records_s: Mapping[str, Sequence[float]]
) -> tuple[list[tuple[str, str]], list[Notice]]:
    """Problems, each with its table's name, and notices, for records of these lengths."""
    from instruments import SettingError  # late: loading the bench has shown that they are our drivers

    problems: list[tuple[str, str]] = []
    notices: list[Notice] = []
    for name, kind in bench.instruments.items():
        try:
            notices += kind.check(bench, records_s.get(name, ()))
            slow = list(_too_slow(bench, kind, records_s.get(name, ())))
        except SettingError as error:
            problems.append((name, str(error)))
            continue
        if bench.limits.bad_reference == "stop":
            problems += [(name, notice) for notice in slow]
        else:
            notices += slow
    return problems, list(_first_few(notices))


def _first_few(notices: Sequence[Notice]) -> Iterator[Notice]:
    """A protocol with many lengths of phase would get a notice for each."""
    counts = Counter[tuple[str, str]]()
    for notice in dict.fromkeys(notices):
        counts[notice.code, notice.about] += 1
        if counts[notice.code, notice.about] <= MOST_ALIKE:
            yield notice


def _too_slow(bench: Bench, kind: Kind, records_s: Sequence[float]) -> Iterator[Notice]:
    """Otherwise it would show only in the check before the hold, with the subject already seated."""
    signals = [signal for signal in bench.references if signal in kind.inputs]
    if not signals or (rate_hz := kind.slowest_rate_hz(bench, records_s)) >= AMPLE_REFERENCE_HZ:
        return
    from labctl.processing._reference import SENSORS

    for signal in signals:
        if rate_hz < (least_hz := SENSORS[unnumbered(signal)[0]].lowest_rate_hz):
            words = f"rate_hz is {rate_hz:g}, too slow for the {signal}. Raise it to {least_hz:g} or more."
            yield Notice("slow_reference", "reference", words)
