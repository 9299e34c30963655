"""Frames that came at uneven times, put on an even grid."""

import numpy as np

from labctl._arrays import Floats, Samples, missing

LONGEST_STEP = 2.5
"""In usual steps. One lost frame is bridged; a longer wait could hide a beat, and is a gap."""


def even_frames(frames: Samples, times_s: Floats, rate_hz: float | None = None) -> tuple[Samples, float]:
    """Frames from the first one's time on, with NaN in the gaps, and their rate.

    ``rate_hz`` counts only where the frames are too few to show their own.
    """
    from scipy.interpolate import make_interp_spline

    # A frame that is stamped no later than an earlier one has no place in time.
    in_order = np.append(True, times_s[1:] > np.maximum.accumulate(times_s)[:-1])
    times_s, frames = times_s[in_order] - times_s[0], frames[in_order]
    if len(times_s) < 2:
        return frames, rate_hz or 1.0
    steps_s = np.diff(times_s)
    longest_s = LONGEST_STEP * float(np.percentile(steps_s, 50, method="higher"))
    step_s = float(steps_s[steps_s <= longest_s].mean())
    grid_s = np.arange(int(times_s[-1] / step_s + 1e-6) + 1) * step_s
    even = missing((len(grid_s), *frames.shape[1:]), np.result_type(frames, np.float32))
    good = np.flatnonzero(np.isfinite(frames).reshape(len(frames), -1).all(axis=1))
    for run in np.split(good, np.flatnonzero(np.diff(times_s[good]) > longest_s) + 1):
        if len(run):
            first, stop = np.searchsorted(grid_s, times_s[run[[0, -1]]] + np.array([-1e-6, 1e-6]) * step_s)
            # A straight line would cut the corners of the I/Q circle.
            curve = make_interp_spline(times_s[run], frames[run], k=min(3, len(run) - 1))
            even[first:stop] = curve(grid_s[first:stop])
    return even, 1 / step_s
