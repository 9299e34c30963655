"""What a strap or its logger gets wrong: held, repeated and filled-in values, and missed and extra beats."""

import numpy as np

from labctl._arrays import Floats, Ints, Mask
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._column_titles import seconds_in
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats.roles.by_name import role_of

BLUETOOTH_UNIT_S = 1 / 1024
SAME_S = 0.02
"""An interval and the step between its two times agree within this."""
_NEIGHBOURS = 5  # on each side, for the usual interval
_STUCK_S, _STUCK_READINGS = 60.0, 12


def _runs(values: Floats) -> tuple[Ints, Ints]:
    """Where each run of equal values begins, and its length."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    return starts, np.diff(starts, append=len(values))


def _usual(intervals_s: Floats) -> Floats:
    padded = np.pad(intervals_s, _NEIGHBOURS, mode="reflect")
    return np.asarray(
        np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
    )


def undo_holding(table: FileTable) -> None:
    """A logger that writes the last interval several times a second: keep each interval once."""
    times = next((column for column in table.columns if column.kind == "time"), None)
    roles = [role_of(column.name, column.unit) for column in table.columns]
    if times is None or "intervals" not in roles or {"radar", "ecg"} & set(roles):
        return
    column = table.columns[roles.index("intervals")]
    if column.values.shape != times.values.shape or column.values.dtype.kind != "f":
        return
    known = np.isfinite(times.values) & (column.values > 0)
    stamps, values = times.values[known], column.values[known]
    starts, lengths = _runs(values)
    if len(starts) < 10 or np.median(lengths) < 2:
        return
    intervals_s = values[starts] * (seconds_in(column.unit) or (1e-3 if np.median(values) > 60 else 1.0))
    lasted = np.diff(stamps[starts])
    unit_s = seconds_in(times.unit) or (1e-3 if np.median(lasted) > 60 else 1.0)
    beats = lasted * unit_s / intervals_s[:-1]
    if not 0.75 < np.median(beats) < 1.25:
        return
    # A value that stands for twice its own length came twice.
    counts = np.append(np.maximum(np.round(beats), 1), 1).astype(int)
    once = np.repeat(values[starts], counts)
    kept = FileColumn(column.name, once, column.unit, kind="signal")
    table.columns[roles.index("intervals")] = kept
    # Each value stands while the next interval passes. The first may have begun before the log did.
    span_s, steps_s = lasted[1:].sum() * unit_s, np.diff(stamps) * unit_s
    ratio = span_s / once[counts[0] + 1 :].sum() / BLUETOOTH_UNIT_S
    if abs(ratio - 1) < 0.008 and np.median(steps_s[steps_s > 0]) < 0.01 * span_s and "1024" not in kept.name:
        kept.values, kept.unit = once * 1e3 * BLUETOOTH_UNIT_S, "ms"
        table.say("unit_assumed", f"By its times, {column.label!r} counts in 1/1024 s, and was scaled to ms.")
    if sum(other.kind == "signal" for other in table.columns) == 1:
        table.columns = [other for other in table.columns if other.kind == "signal"]
    table.say("intervals_held", f"{column.label!r} repeats each interval until the next. Each was kept once.")


def refuse_series(intervals_s: Floats, name: str, rate_hz: float | None) -> None:
    """Intervals without times of their own must be one for each beat."""
    starts, lengths = _runs(intervals_s)
    changes_s = np.abs(np.diff(intervals_s[starts]))
    if rate_hz and (times := np.nanmean(intervals_s) * rate_hz) > 1.5:
        cause = f"add up to {times:.2g} times the span of their times"
    elif len(starts) > 10 and np.median(lengths) >= 2 and np.median(changes_s) > 2.5 * changes_s.min():
        cause = f"are each written about {np.median(lengths):.0f} times"
    else:
        return
    raise LabctlError(f"the intervals in {name!r} {cause}. Export them with one row for each beat.")


def often_doubled(intervals_s: Floats, name: str) -> list[str]:
    """A heart gives two equal intervals no more often than two that differ by the least step."""
    changes_s = np.abs(np.diff(np.round(intervals_s, 5)))
    ties, changes_s = int(np.sum(changes_s == 0)), changes_s[changes_s > 0]
    if min(ties, len(changes_s)) < max(10, 0.1 * len(intervals_s)):
        return []
    near = np.count_nonzero(changes_s < 1.5 * changes_s.min())
    if ties < 4 * near or near > len(changes_s) / 4:
        return []
    text = (
        f"Warning: {ties} of the {len(intervals_s)} intervals in {name!r} equal the one before. If the "
        "logger wrote them twice, its HRV and its beat times are wrong. Export one row for each beat."
    )
    return [Notice("intervals_repeated", "reference", text)]


def count_in_1024ths(intervals_s: Floats, times_s: Floats) -> bool:
    """Do the times show that these milliseconds are really Bluetooth's unit? Gaps only lengthen the times."""
    sums_s = np.nancumsum(intervals_s)
    for stride in (1, max(1, len(sums_s) // 2)):
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = (times_s[stride:] - times_s[:-stride]) / (sums_s[stride:] - sums_s[:-stride])
        low, usual, high = np.nanpercentile(ratios, [25, 50, 75])
        if abs(usual - 1e3 * BLUETOOTH_UNIT_S) < 0.005 and high - low < 0.02:
            return True
    return False


def without_fill_values(intervals_s: Floats, times_s: Floats, name: str, notices: list[str]) -> Floats:
    """Where exact times give an ordinary interval and the list an odd one, the times are right."""
    steps_s = np.diff(times_s)
    mended_s = intervals_s.copy()
    listed_s = max(mended_s[1:], mended_s[:-1], key=lambda part: np.sum(np.abs(steps_s - part) < SAME_S))
    if np.mean(np.abs(steps_s - listed_s) < SAME_S) < 0.5:
        return intervals_s
    usual_s = _usual(steps_s)
    ordinary = np.abs(steps_s - usual_s) < 0.25 * usual_s
    filled = ordinary & (np.abs(listed_s - steps_s) > 0.1 * usual_s)
    filled &= np.abs(listed_s - usual_s) > np.abs(steps_s - usual_s)
    if filled.any():
        text = (
            f"{filled.sum()} of the intervals in {name!r}, such as {listed_s[filled][0] * 1e3:.0f} ms, "
            "contradict the times beside them, and seem to be filled in. The times are used."
        )
        notices.append(Notice("intervals_filled", "reference", text))
        listed_s[filled] = steps_s[filled]
    return mended_s


def recurring_fill(intervals_s: Floats, name: str) -> list[str]:
    """Without exact times, a fill value shows only as one round number among the odd intervals."""
    if len(intervals_s) <= 2 * _NEIGHBOURS:
        return []
    odd_ms = np.round(1e3 * intervals_s[np.abs(intervals_s / _usual(intervals_s) - 1) > 0.25])
    values_ms, counts = np.unique(odd_ms, return_counts=True)
    if not len(odd_ms) or counts.max() < max(3, len(odd_ms) / 2) or values_ms[counts.argmax()] % 50:
        return []
    text = (
        f"Warning: {counts.max()} odd intervals in {name!r} are exactly {values_ms[counts.argmax()]:.0f} ms, "
        "and may be filled in. They shift the later beats; --normal-to-normal leaves them out of HRV."
    )
    return [Notice("intervals_filled", "reference", text)]


def repeated(intervals_s: Floats) -> Mask:
    """The intervals that copy the one before, more often in a row than this list's own ties explain."""
    starts, lengths = _runs(np.round(intervals_s, 5))
    copies = np.zeros(len(intervals_s), bool)
    if len(starts) < 10:
        return copies
    tie = max(float(np.mean(lengths > 1)), 0.05)
    for start, length in zip(starts, lengths, strict=True):
        if len(starts) * tie ** (length - 1) < 1e-3:
            copies[start + 1 : start + length] = True
    return copies


def missed_and_extra(times_s: Floats, adjacent: Mask, name: str) -> list[str]:
    """They are pointed out and not mended, since an ectopic beat or a pause looks the same."""
    if len(times_s) <= 2 * _NEIGHBOURS:
        return []
    intervals_s = np.diff(times_s)
    shares = np.where(adjacent, intervals_s / _usual(intervals_s), np.nan)
    missed = np.flatnonzero(shares > 1.75)
    extra = np.flatnonzero(np.abs(shares[:-1] + shares[1:] - 1) < 0.2)
    if not (len(missed) or len(extra)):
        return []
    first_s = times_s[min(*missed, *extra, len(times_s))] - times_s[0]
    text = (
        f"Warning: {name!r} seems to have {len(missed)} missed and {len(extra)} extra beats, the first "
        f"{first_s:.0f} s after its start. They inflate its HRV; --normal-to-normal leaves them out."
    )
    return [Notice("reference_artefacts", "reference", text)]


def without_stuck_rates(times_s: Floats, rates_bpm: Floats, name: str, notices: list[str]) -> Floats:
    """Many devices keep showing their last reading when they lose the pulse."""
    starts, lengths = _runs(rates_bpm)
    lasted_s = times_s[starts + lengths - 1] - times_s[starts]
    stuck = (lasted_s >= _STUCK_S) & (lengths >= _STUCK_READINGS)
    # A pacemaker's rate never changes, and in sleep a smoothed one seldom does.
    lively = len(starts) > 3
    if lively:
        stuck &= lengths > 15 * np.median(lengths)
    if not stuck.any():
        return rates_bpm
    first = starts[stuck][0]
    text = (
        f"Warning: {name!r} is stuck at one value for {lasted_s[stuck].sum():.0f} s, first at "
        f"{rates_bpm[first]:g} bpm from {times_s[first] - times_s[0]:.0f} s on. "
    )
    text += "Those readings count as missing." if lively else "Check that the device had a pulse."
    notices.append(Notice("rate_stuck", "reference", text))
    return np.where(np.repeat(stuck & lively, lengths), np.nan, rates_bpm)
