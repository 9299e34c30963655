"""A reference given as a list of beat times, of intervals or of heart rates."""

from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Ints, Mask
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._column_titles import seconds_in
from labctl.formats._recording import Channel
from labctl.formats.roles import reference_faults as faults
from labctl.formats.roles.by_name import HEART_RATES_BPM, are_heart_rates, without_strays
from labctl.formats.timing.judge_time_column import BEAT_INTERVALS_S, log_unit_s

MOST_BEATS_PER_S = 5
_LONGEST_INTERVAL_S = 3.0
_COARSEST_STAMP_S = 2.0


@dataclass(frozen=True, eq=False)
class ListedBeats:
    times_s: Floats
    adjacent: Mask


def list_kind(channel: Channel, duration_s: float, rate_given: bool) -> str | None:
    """``beats``, ``intervals``, ``rates`` or None for a waveform, by the values alone."""
    values = channel.samples[np.isfinite(channel.samples)]
    if len(values) < 3 or np.iscomplexobj(values) or (channel.rate_hz or 0) > MOST_BEATS_PER_S:
        return None
    if np.all(np.diff(values) > 0):
        return "beats"
    # An ECG in converter counts looks like intervals in ms, but has far more values.
    few = len(values) <= MOST_BEATS_PER_S * duration_s or _plausible(float(np.median(values)))
    alike = values.min() > 0 and np.median(np.abs(np.diff(values))) < 0.5 * np.median(values)
    if channel.rate_hz and are_heart_rates(values):
        return "rates"
    long_enough = len(values) <= 4 * MOST_BEATS_PER_S * duration_s
    if not (few and alike and long_enough) or rate_given:
        return None
    return "rates" if are_heart_rates(values) else "intervals"


def logged_rates(
    channel: Channel, times: Channel | None, rate_hz: float | None, notices: list[str]
) -> tuple[Floats, Floats]:
    """The times on the file's own axis, and the heart rates, with NaN where the device had no reading."""
    if np.iscomplexobj(channel.samples) or not are_heart_rates(channel.samples):
        raise LabctlError(f"{channel.name!r} holds no heart rates in bpm. Check --ref-column and --ref-kind.")
    rates_bpm = channel.samples
    times_s: Floats
    if rate_hz := rate_hz or channel.rate_hz:
        times_s = channel.start_s + np.arange(len(rates_bpm)) / rate_hz
    elif times is None:
        raise LabctlError(
            f"the heart rates in {channel.name!r} have no times. Pass --ref-rate in readings a second."
        )
    else:
        rates_bpm, stamps = _same_length(rates_bpm, without_strays(times.samples))
        rates_bpm, stamps = rates_bpm[np.isfinite(stamps)], stamps[np.isfinite(stamps)]
        if not (unit_s := seconds_in(times.unit)):
            unit_s = log_unit_s(float(np.diff(stamps).mean()))
            notices.append(_assumed(times, unit_s))
        times_s = stamps * unit_s
    unreal = (rates_bpm < HEART_RATES_BPM[0]) | (rates_bpm > HEART_RATES_BPM[1])
    if unreal.any():
        notices.append(
            Notice(
                "no_reading",
                "reference",
                f"{unreal.sum()} of {len(unreal)} values in {channel.name!r}, "
                f"such as {rates_bpm[unreal][0]:g}, are no heart rates, and count as missing.",
            )
        )
    rates_bpm = np.where(unreal, np.nan, rates_bpm)
    return times_s, faults.without_stuck_rates(times_s, rates_bpm, channel.name, notices)


def _same_length(*columns: Floats) -> list[Floats]:
    """A column whose last cells are empty is shorter than its neighbour."""
    size = max(map(len, columns))
    return [np.append(values, np.full(size - len(values), np.nan)) for values in columns]


def _assumed(channel: Channel, unit_s: float) -> Notice:
    unit = "s" if unit_s == 1 else "ms"
    return Notice("unit_assumed", "reference", f"{channel.name!r} has no unit, and was taken as {unit}.")


def beats_from_times(
    channel: Channel, rate_hz: float | None, duration_s: float, notices: list[str]
) -> ListedBeats:
    """With `rate_hz`, the values are sample numbers."""
    values = _values(channel)
    rows = np.flatnonzero(np.isfinite(values))
    values = values[rows]
    if np.any(np.diff(values) <= 0):
        place = int(np.argmax(np.diff(values) <= 0))
        raise LabctlError(
            f"the beat times in {channel.name!r} do not rise: {values[place + 1]:g} follows "
            f"{values[place]:g}. If they are intervals, pass --ref-kind intervals."
        )
    stated_s = seconds_in(channel.unit) or (1 / rate_hz if rate_hz else None)
    unit_s = _unit_s(channel, np.diff(values), stated_s, notices)
    whole = np.all(values == np.round(values))
    if not stated_s and unit_s != 1 and whole and abs(np.ptp(values) * unit_s / duration_s - 0.95) > 0.2:
        raise LabctlError(
            f"the beats in {channel.name!r} could be milliseconds or sample numbers. "
            "Pass --ref-rate 1000 for milliseconds, or the rate at which they were counted."
        )
    times_s = values * unit_s
    adjacent = (np.diff(times_s) <= _LONGEST_INTERVAL_S) & _none_missing(rows)
    notices += faults.missed_and_extra(times_s, adjacent, channel.name)
    return ListedBeats(times_s, adjacent)


def _none_missing(rows: Ints) -> Mask:
    """An empty cell is a beat without a time, unless most are empty, as beside a waveform."""
    steps = np.diff(rows)
    return np.asarray((steps == 1) | (np.median(steps) > 1))


def beats_from_intervals(channel: Channel, ends: Channel | None, notices: list[str]) -> ListedBeats:
    """`ends` is a column with the time of each interval, which shows where beats are missing."""
    intervals_s = _intervals_s(channel, ends, notices)
    if ends is None:
        faults.refuse_series(intervals_s, channel.name, channel.rate_hz)
    beats = _without_copies(_beats(intervals_s, channel, ends, notices), channel.name, notices)
    kept_s = np.diff(beats.times_s)[beats.adjacent]
    notices += faults.recurring_fill(kept_s, channel.name) + faults.often_doubled(kept_s, channel.name)
    notices += faults.missed_and_extra(beats.times_s, beats.adjacent, channel.name)
    return beats


def _intervals_s(channel: Channel, ends: Channel | None, notices: list[str]) -> Floats:
    values, said = _values(channel), list[str]()
    stated_s = faults.BLUETOOTH_UNIT_S if "1024" in channel.name else seconds_in(channel.unit)
    unit_s = _unit_s(channel, values[values > 0], stated_s, said)
    if ends is not None and unit_s != faults.BLUETOOTH_UNIT_S:
        intervals_s, times_s = _same_length(values * unit_s, _stamps_s(ends))
        if faults.count_in_1024ths(intervals_s, times_s):
            text = f"By the times beside it, {channel.name!r} counts in 1/1024 s, as Bluetooth straps do."
            notices.append(Notice("unit_assumed", "reference", text))
            return values * unit_s * 1e3 * faults.BLUETOOTH_UNIT_S
    elif said and unit_s == 1e-3:
        text = f"{said[0]} If it counts in 1/1024 s, as Bluetooth straps do, title it 'RR (1/1024 s)'."
        said = [Notice("unit_assumed", "reference", text)]
    notices += said
    return values * unit_s


def _without_copies(beats: ListedBeats, name: str, notices: list[str]) -> ListedBeats:
    """A strap that loses contact may send its last interval again and again. Those beats never were."""
    copies = faults.repeated(np.diff(beats.times_s))
    if not copies.any():
        return beats
    text = (
        f"Warning: {copies.sum()} of the intervals in {name!r} only repeat the one before, the first "
        f"{beats.times_s[np.argmax(copies)] - beats.times_s[0]:.0f} s after its start. They count as a gap."
    )
    notices.append(Notice("intervals_repeated", "reference", text))
    real = beats.adjacent & ~copies
    kept = np.flatnonzero(np.append(~copies, False) | np.append(False, ~copies))
    return ListedBeats(beats.times_s[kept], real[kept[:-1]])


def _beats(intervals_s: Floats, channel: Channel, ends: Channel | None, notices: list[str]) -> ListedBeats:
    known = np.isfinite(intervals_s) & (intervals_s > 0)
    gaps_s = np.zeros(len(intervals_s))
    if ends is not None:
        times_s = _filled(_stamps_s(ends), intervals_s, ends.name, notices)
        intervals_s = faults.without_fill_values(intervals_s, times_s, channel.name, notices)
        if found := _placed(intervals_s, times_s):
            return found
        # Where the stamps leap ahead of the intervals, the strap lost contact.
        leaps_s = np.append(0, np.diff(times_s - np.nancumsum(intervals_s)))
        gaps_s = np.where(leaps_s > _COARSEST_STAMP_S, leaps_s, 0)
        if np.mean(gaps_s > 0) > 0.1 or not _spans_them(times_s - np.cumsum(gaps_s), intervals_s):
            raise LabctlError(
                f"{channel.name!r} does not list the intervals between the times in {ends.name!r}. "
                "If those are beats, pass --ref-kind beats; otherwise save the intervals alone, one per beat."
            )
        text = f"The times in {ends.name!r} are too coarse, so the intervals were laid end to end."
        if gaps_s.any():
            text += " The length of each gap is known only to a second or so."
        notices.append(Notice("coarse_times", "reference", text))
    if not known[1:].all():
        raise LabctlError(
            f"interval {np.argmin(known[1:]) + 2} in {channel.name!r} is missing or not positive, "
            "so the later beats have no time. Give beat times instead."
        )
    gaps = np.flatnonzero(gaps_s[known])
    steps_s = np.insert(intervals_s[known], gaps, gaps_s[known][gaps])
    adjacent = np.insert(intervals_s[known] <= _LONGEST_INTERVAL_S, gaps, False)
    return ListedBeats(np.append(0.0, np.cumsum(steps_s)), adjacent)


def _stamps_s(ends: Channel) -> Floats:
    in_seconds = _plausible(float(np.nanmedian(np.diff(ends.samples))))
    return without_strays(ends.samples) * (seconds_in(ends.unit) or (1.0 if in_seconds else 1e-3))


def _filled(times_s: Floats, intervals_s: Floats, name: str, notices: list[str]) -> Floats:
    """An empty time cell follows from the row before it, or at the top from the row after it."""
    times_s = _same_length(times_s, intervals_s)[0][: len(intervals_s)]
    empty = np.isnan(times_s)
    if not empty.any():
        return times_s
    steps_s = np.diff(times_s)
    as_starts, as_ends = (
        np.sum(np.abs(steps_s - part) < faults.SAME_S) for part in (intervals_s[:-1], intervals_s[1:])
    )
    spans_s = np.nan_to_num(intervals_s[:-1] if as_starts > as_ends else intervals_s[1:])
    elapsed_s = np.append(0.0, np.cumsum(spans_s))
    nearest = np.maximum.accumulate(np.where(empty, np.argmin(empty), np.arange(len(empty))))
    text = f"Empty or garbled times in {name!r} were worked out from the intervals: {empty.sum()}."
    notices.append(Notice("times_filled", "reference", text))
    return np.asarray(times_s[nearest] + elapsed_s - elapsed_s[nearest])


def _spans_them(times_s: Floats, intervals_s: Floats) -> bool:
    """Do coarse stamps follow the running sum of the intervals? Even ones may be a resampled series."""
    steps_s = np.diff(times_s)
    slack_s = _COARSEST_STAMP_S if np.ptp(steps_s) > 1e-3 else steps_s[0] / 4
    return bool(np.ptp(times_s - np.nancumsum(intervals_s)) <= slack_s + 1e-3 * np.ptp(times_s))


def _placed(intervals_s: Floats, times_s: Floats) -> ListedBeats | None:
    """Beats at the stated times, adjacent only where the listed interval spans them. None if few do."""
    steps_s = np.diff(times_s)
    as_ends, as_starts = (
        np.abs(steps_s - part) < faults.SAME_S for part in (intervals_s[1:], intervals_s[:-1])
    )
    gaps = steps_s > np.fmin(intervals_s[1:], intervals_s[:-1]) + BEAT_INTERVALS_S[0]
    fits = max(as_ends, as_starts, key=np.count_nonzero)
    if fits.mean() < 0.2 or np.mean(fits | gaps) < 0.8 or steps_s.min() <= 0:
        return None
    other_s = times_s - intervals_s if fits is as_ends else times_s + intervals_s
    lone = np.append(True, ~as_ends) if fits is as_ends else np.append(~as_starts, True)
    lone &= intervals_s > 0
    beats_s = np.unique(np.concatenate([times_s, other_s[lone]]))
    # Each interval's middle lies between the two beats that it joins.
    middles = np.searchsorted(beats_s, ((times_s + other_s) / 2)[intervals_s > 0]) - 1
    return ListedBeats(beats_s, np.isin(np.arange(len(beats_s) - 1), middles))


def _values(channel: Channel) -> Floats:
    if np.iscomplexobj(channel.samples) or np.isfinite(channel.samples).sum() < 2:
        raise LabctlError(f"{channel.name!r} does not list two beats or more. Check --ref-column.")
    return channel.samples


def _plausible(interval_s: float) -> bool:
    return BEAT_INTERVALS_S[0] <= interval_s <= BEAT_INTERVALS_S[1]


def _unit_s(channel: Channel, intervals: Floats, stated_s: float | None, notices: list[str]) -> float:
    usual = float(np.median(intervals)) if len(intervals) else 0.0
    for unit_s in (stated_s,) if stated_s else (1.0, 1e-3):
        if _plausible(usual * unit_s):
            if not stated_s:
                notices.append(_assumed(channel, unit_s))
            return unit_s
    raise LabctlError(
        f"the beats in {channel.name!r} lie {usual:.4g} {channel.unit or 'units'} apart, "
        "which is no heart rate. Check --ref-kind; for sample numbers, pass --ref-rate."
    )
