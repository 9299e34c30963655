"""What moves at each range over time, with the people marked."""

import numpy as np
from matplotlib.axes import Axes

from labctl._arrays import Floats
from labctl.analysis._phase_signals import PhaseSignals
from labctl.measurement.tracks import Track
from labctl.processing._people import Person

_COLUMNS = 400
_DEPTH_DB = 35.0
_BEYOND_M = 2.0
_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}


def range_time(axes: Axes, phase: PhaseSignals) -> None:
    """Of a radar with several channels. The person who is measured has the solid line."""
    track = phase.radar
    assert track is not None
    places, level_db = _moving_echoes(track)
    half = float(np.diff(places).mean()) / 2 if len(places) > 1 else 0.5
    near, far = places[0] - half, places[-1] + half
    axes.imshow(
        level_db.T,
        cmap="Greys",
        vmin=-_DEPTH_DB,
        vmax=0,
        origin="lower",
        aspect="auto",
        interpolation="none",
        extent=(track.start_s, track.end_s, near, far),
    )
    for number, person in enumerate(phase.people, 1):
        _mark(axes, person, phase.person if person is phase.target else number, person is phase.target)
    if found_m := [person.range_m for person in phase.people if person.range_m is not None]:
        far = min(far, max(found_m) + _BEYOND_M)
    axes.set(xlabel="Time (s)", ylabel="Channel" if track.ranges_m is None else "Range (m)", ylim=(near, far))
    if not phase.people:
        axes.text(0.99, 0.95, "Nobody found", transform=axes.transAxes, ha="right", va="top", bbox=_BOX)


def _mark(axes: Axes, person: Person, number: int | None, measured: bool) -> None:
    place = person.channel + 1 if person.range_m is None else person.range_m
    label = f"Person {number}" + ("" if person.range_m is None else f", {person.range_m:.2f} m")
    axes.axhline(place, color="#E69F00", linestyle="-" if measured else ":", linewidth=1.1)
    # Two people may share a range, so the labels take turns along the time axis.
    across = 0.01 + 0.33 * (((number or 1) - 1) % 3)
    at = axes.get_yaxis_transform()
    axes.annotate(
        label, (across, place), (0, 6), xycoords=at, textcoords="offset points", fontsize=7, bbox=_BOX
    )


def _moving_echoes(track: Track) -> tuple[Floats, Floats]:
    """Each range, and frames x ranges in dB, without what stands still. Antennas at one range are added."""
    frames = track.samples[:: max(1, len(track.samples) // _COLUMNS)]
    known = np.isfinite(frames)
    frames = np.where(known, frames, 0)
    power = abs(frames - frames.sum(axis=0) / np.maximum(1, known.sum(axis=0))) ** 2 * known
    places = np.arange(1.0, frames.shape[1] + 1) if track.ranges_m is None else track.ranges_m
    ranges, which = np.unique(places, return_inverse=True)
    power = power @ (which[:, None] == np.arange(len(ranges)))
    peak = np.percentile(power.max(axis=1), 95) or 1.0
    return ranges, 10 * np.log10(np.maximum(power / peak, 1e-10))
