"""People over a whole recording: found afresh in each minute, so that they may shift, come and go."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from labctl._arrays import Floats, Samples
from labctl.processing._overflow import unwrapped
from labctl.processing._people.activity import Window
from labctl.processing._people.census import people_in
from labctl.processing._people.mover import Mover, mixed
from labctl.processing._people.unmixing import velocities
from labctl.processing._threads import one_blas_thread

SHORTEST_S, SLOWEST_HZ = 4.0, 2.0
WINDOW_S = 60.0
SEAM_S, MOST_GAIN = 2.0, 4.0
LEAST_PRESENCE = 0.25  # of the time for which the most seen person is there; less is a passer-by
SAME_SEAT_M, SAME_SEAT_OVERLAP = 0.4, 0.3
STILL_SEEN_DB, STILL_PURE = 6.0, 0.998


@dataclass(frozen=True, eq=False)
class Person:
    frames: Samples
    """Frames x the mixes of channels that see them, the best first."""
    channel: int
    """The channel that sees them best."""
    range_m: float | None
    clarity: float
    """Only for comparing the people of one recording."""
    overflowed: bool = False
    is_lone_channel: bool = False
    """Whether the recording had just this channel."""

    @property
    def signal(self) -> Samples:
        return self.frames[:, 0]


@dataclass(eq=False)
class _Track:
    """One person's sightings. It holds no frames, so hours of them cost no memory."""

    pattern: Samples = field(default_factory=lambda: np.empty(0))
    mixes: dict[int, Samples] = field(default_factory=dict)
    """By the frame from which they are used."""
    channels: list[int] = field(default_factory=list)
    positions: list[float] = field(default_factory=list)
    levels_db: list[float] = field(default_factory=list)

    def likeness(self, mover: Mover) -> float:
        """Above 0 if it is in this track's seat, and the higher the more alike their patterns are."""
        overlap = _alike(abs(self.pattern), abs(mover.pattern))
        near = mover.window.ranges_m is not None and abs(mover.position - self.positions[-1]) < SAME_SEAT_M
        return (
            1 + overlap + _alike(self.pattern, mover.pattern) if near or overlap > SAME_SEAT_OVERLAP else 0.0
        )

    def add(self, mover: Mover, start: int) -> None:
        mixes = _standard(mover.best_mixes)
        if not self.mixes:
            self.mixes[0] = mixes
        elif not _still_serve(self.mixes[max(self.mixes)], mixes, mover):
            self.mixes[start] = mixes
        self.pattern = mover.pattern
        self.channels.append(mover.channel)
        self.positions.append(mover.position)
        self.levels_db.append(float(mover.level_db.max() + 20 * np.log10(mover.window.scale)))


@one_blas_thread()
def follow(
    frames: Samples, rate_hz: float, ranges_m: Floats | None, *, phantom: bool, everybody: bool
) -> tuple[list[Person], Person | None]:
    """The people, nearest first, and the strongest mover if there are none.

    Unless ``everybody`` is wanted, the search of each window ends at its strongest person.
    """
    tracks: list[_Track] = []
    other = _Track()
    count = max(1, round(len(frames) / rate_hz / WINDOW_S))
    for start, stop in pairwise(np.linspace(0, len(frames), count + 1).astype(int).tolist()):
        raw = frames[start:stop]
        if rate_hz < SLOWEST_HZ or np.isfinite(raw).any(axis=1).sum() < SHORTEST_S * rate_hz:
            continue
        seen = []
        for mover, is_person in people_in(Window(raw, rate_hz, ranges_m), phantom=phantom):
            if is_person:
                seen.append(mover)
                if not everybody:
                    break
            elif not other.mixes:
                other.add(mover, start)
        _assign(seen, tracks, start)
    most = max((len(track.positions) for track in tracks), default=0)
    tracks = [track for track in tracks if len(track.positions) >= LEAST_PRESENCE * most]
    people = [_person(track, frames, rate_hz, ranges_m) for track in _nearest_first(tracks, ranges_m)]
    return people, _person(other, frames, rate_hz, None) if other.mixes and not (
        people or everybody
    ) else None


def _assign(seen: list[Mover], tracks: list[_Track], start: int) -> None:
    likeness = np.array([[track.likeness(mover) for track in tracks] for mover in seen])
    left = set(range(len(seen)))
    while likeness.size and likeness.max() > 0:
        row, column = (int(index) for index in np.unravel_index(np.argmax(likeness), likeness.shape))
        tracks[column].add(seen[row], start)
        likeness[row], likeness[:, column] = 0, 0
        left.remove(row)
    for row in sorted(left):
        tracks.append(_Track())
        tracks[-1].add(seen[row], start)


def _nearest_first(tracks: list[_Track], ranges_m: Floats | None) -> list[_Track]:
    """Antennas tell no range, so of people whom the same channels see, the stronger counts as the nearer."""
    if ranges_m is None and all(_alike(abs(a.pattern), abs(b.pattern)) > 0.7 for a, b in pairwise(tracks)):
        return sorted(tracks, key=lambda track: -np.median(track.levels_db))
    return sorted(tracks, key=lambda track: float(np.median(track.positions)))


def _alike(first: Samples, second: Samples) -> float:
    return float(abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-200))


def _standard(mixes: Samples) -> Samples:
    """Of unit length and with a real largest weight, so that a mix keeps the signal's own gain and phase."""
    largest = mixes[np.argmax(abs(mixes), axis=0), np.arange(mixes.shape[1])]
    return np.asarray(mixes * (abs(largest) / largest) / np.linalg.norm(mixes, axis=0))


def _still_serve(old: Samples, new: Samples, mover: Mover) -> bool:
    """Each change of mixes makes a seam, so those in use are kept while they are nearly as good."""
    window = mover.window
    before, after = velocities(mixed(window.frames, np.c_[old[:, 0], new[:, 0]]), window.rate_hz).T
    if mover.is_point and mover.is_unmixed:
        return _alike(before, after) > STILL_PURE
    return bool(np.linalg.norm(before) > 10 ** (-STILL_SEEN_DB / 20) * np.linalg.norm(after))


def _person(track: _Track, frames: Samples, rate_hz: float, ranges_m: Floats | None) -> Person:
    signal, overflowed = _joined(track.mixes, frames, rate_hz)
    return Person(
        signal,
        sorted(track.channels)[len(track.channels) // 2],
        None if ranges_m is None else round(float(np.median(track.positions)), 3),
        float(np.median(track.levels_db) + 10 * np.log10(len(track.levels_db))),
        overflowed,
        frames.shape[1] == 1,
    )


def _joined(mixes: dict[int, Samples], frames: Samples, rate_hz: float) -> tuple[Samples, bool]:
    """The mixed frames, and whether any had overflowed. Each new mix carries on from the one before."""
    width = max(mix.shape[1] for mix in mixes.values())
    is_complex = any(np.iscomplexobj(mix) for mix in mixes.values())
    joined = np.empty(
        (len(frames), width), np.result_type(frames, np.complex64 if is_complex else np.float32)
    )
    seam, at_once, overflowed = round(SEAM_S * rate_hz), round(WINDOW_S * 2 * rate_hz), False
    for start, stop in pairwise([*mixes, len(frames)]):
        mix = mixes[start][:, np.arange(width) % mixes[start].shape[1]]
        used, first = np.flatnonzero(mix.any(axis=1)), max(0, start - seam)
        before = joined[first:start].copy()
        for at in range(first, stop, at_once):
            raw = frames[at : min(stop, at + at_once), used]
            mended = unwrapped(raw)
            overflowed |= mended is not raw
            joined[at : at + len(raw)] = mixed(mended, mix[used])
        for old, new in zip(before.T, joined[first:stop].T, strict=True):
            _carry_on(old, new)
    return joined, overflowed


def _carry_on(old: Samples, new: Samples) -> None:
    """Turn and shift ``new`` onto ``old``, with which it starts, and fade from the one to the other."""
    both = np.isfinite(old) & np.isfinite(new[: len(old)])
    if both.sum() < 2:
        return
    here, there = new[: len(old)][both], old[both]
    here_mean, turn = here.mean(), np.vdot(here - here.mean(), there - there.mean())
    new -= here_mean
    if turn:
        gain = there.std() / here.std()
        # Mixes have one length, so a far other level means that the new one does not yet see the person.
        new *= turn / abs(turn) * (gain if 1 / MOST_GAIN < gain < MOST_GAIN else 1)
    new += there.mean()
    share = np.linspace(0, 1, len(old))
    new[: len(old)] = share * new[: len(old)] + (1 - share) * old
