"""From the places in a window to the things that move there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labctl._arrays import Samples
from labctl.processing._demodulate import demodulate
from labctl.processing._people.activity import Place, Window, find_places
from labctl.processing._people.mover import Mover, mixed
from labctl.processing._people.unmixing import independent_mixes, roundest_mix, velocities

LEAST_SNR = 3.0
MOST_PLACES = 12
SAME_VIEW_DB, SAME_VIEW_SHARE = 12.0, 0.6
MOST_POINTS = 4  # a real body fills more dimensions
MOST_ROWS = 4
CLEAN_SCATTER, WORTH_MIXING, LEAST_NEW = 0.05, 0.8, 0.05
WEAKEST_PART_DB = 20.0


def movers_in(window: Window) -> Iterator[Mover]:
    """All that moves at each place, taken as one. The strongest is first."""
    found = window.activity
    lively = np.maximum(found.slow, found.fast) > LEAST_SNR * found.noise
    # Many faint channels can add up to a clear one, so the strongest place is always looked at.
    places = [p for n, p in enumerate(find_places(window)) if not n or lively[p.channels].any()]
    for _ in range(MOST_PLACES):
        if not places:
            return
        place = places.pop(0)
        channels, mixes = place.channels, window.mixes(place.channels)
        if same := [other for other in places if _sees_same(window, place, mixes, other)]:
            places = [other for other in places if other not in same]
            channels = np.sort(np.concatenate([p.channels for p in (place, *same)]))
            mixes = window.mixes(channels)
        yield _paired(Mover(window, channels, mixes, place.prominence_db))


def _sees_same(window: Window, place: Place, mixes: Samples, other: Place) -> bool:
    """A notch in one body's echo, antennas of unequal gain, or stepped frequencies make several peaks."""
    power = window.activity.total
    best = other.channels[np.argmax(power[other.channels])]
    weaker_db = 10 * np.log10(power[place.channels].max() / power[best])
    if weaker_db > SAME_VIEW_DB or (window.ranges_m is not None and other.prominence_db > SAME_VIEW_DB):
        return False
    moving = velocities(
        np.column_stack([window.frames[:, best], mixed(window.frames, mixes)]), window.rate_hz
    )
    return _left(moving[:, 0], moving[:, 1:]) < 1 - SAME_VIEW_SHARE


def _paired(mover: Mover) -> Mover:
    """Real channels that draw an arc between them are I and Q."""
    if np.iscomplexobj(mover.mixes) or mover.mixes.shape[1] < 2:
        return mover
    paired = replace(mover, mixes=mover.mixes[:, :1] + 1j * mover.mixes[:, 1:2])
    kind = demodulate(paired.frames[:, 0], mover.window.rate_hz, mover.window.known).kind
    return mover if kind == "line" else replace(paired, is_unmixed=True)


def points_in(whole: Mover, known: list[Mover]) -> list[Mover]:
    """The clean reflectors in a place, strongest first, each freed of the others and of those ``known``."""
    window, count = whole.window, whole.mixes.shape[1]
    if not np.iscomplexobj(window.frames) or count > MOST_POINTS:
        return []
    basis = np.hstack([whole.mixes, *(mover.mixes[:, :1] for mover in known)])
    frames = mixed(window.frames, basis)[window.known]
    moving = velocities(frames, window.rate_hz)
    units = np.eye(basis.shape[1], dtype=complex)
    starts = [units[0]]
    if count > 1:
        starts += list(independent_mixes(frames[:, :count], window.rate_hz).T @ units[:count])
    found: list[Samples] = []
    while starts and len(found) < count:
        mix, scatter = _rounded(frames, window.rate_hz, starts.pop(0), count)
        taken = np.array([*units[count:], *found]).reshape(-1, len(units)).T
        if scatter < CLEAN_SCATTER and _left(moving @ mix, moving @ taken) > LEAST_NEW:
            found.append(mix)
            # The next is likeliest to be found from what those so far leave.
            own = moving[:, :count]
            rest = np.linalg.svd((moving @ np.array(found).T).conj().T @ own)[2][len(found) :].conj()
            starts = [*(rest[:1] @ units[:count]), *starts]
    points = [replace(whole, mixes=basis @ mix[:, None], is_point=True) for mix in found]
    # What moves only with the heart is a part of the same chest, and need not be kept out.
    if any(one.level_db[0] > whole.level_db[0] - WEAKEST_PART_DB or one.is_tone for one in points[1:]):
        points = [replace(point, is_unmixed=True) for point in points]
    return sorted((point for point in points if _counts(point, whole)), key=lambda point: -point.level_db[0])


def _rounded(frames: Samples, rate_hz: float, mix: Samples, own: int) -> tuple[Samples, float]:
    """By the place's ``own`` mixes first, then by all. A step is taken only if it earns its noise."""
    for count in sorted({own, len(mix)}):
        rounder, before, after = roundest_mix(frames[:, :count], rate_hz, mix[:count])
        if after < WORTH_MIXING * before:
            mix, before = np.pad(rounder, (0, len(mix) - count)), after
    return mix, before


def _left(signal: Samples, others: Samples) -> float:
    """The share of a signal's power that no mix of the others explains."""
    left = signal - others @ np.linalg.lstsq(others, signal)[0] if others.size else signal
    return float(np.linalg.norm(left) ** 2 / (np.linalg.norm(signal) ** 2 + 1e-200))


def _counts(part: Mover, whole: Mover) -> bool:
    return bool(max(part.level_db - whole.level_db) > -WEAKEST_PART_DB)


def directions_in(whole: Mover) -> list[Mover]:
    """What moves independently before the antennas of a place, strongest first. None, without antennas.

    Range bins alone are not unmixed in this way, for the parts of one real body would come apart.
    """
    window, seen = whole.window, whole.channels
    if window.ranges_m is None:
        rows = [seen] if len(seen) > 0.8 * len(whole.mixes) else []
    else:
        ranges_m = dict.fromkeys(
            window.ranges_m[seen[np.argsort(-window.activity.total[seen], kind="stable")]]
        )
        rows = [np.flatnonzero(window.ranges_m == range_m) for range_m in list(ranges_m)[:MOST_ROWS]]
        rows = [row for row in rows if len(row) == len(rows[0])]
    if not rows or len(rows[0]) < 2 or (basis := window.mixes(rows[0])).shape[1] < 2:
        return []
    parts = []
    for beam in (basis @ independent_mixes(mixed(window.frames, basis)[window.known], window.rate_hz)).T:
        mixes = np.zeros((len(basis), len(rows)), basis.dtype)
        for column, row in zip(mixes.T, rows, strict=True):
            column[row] = beam[rows[0]]
        parts.append(replace(whole, mixes=mixes, is_unmixed=True))
    return sorted((part for part in parts if _counts(part, whole)), key=lambda part: -part.level_db[0])
