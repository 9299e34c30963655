"""The beats that are of one kind with a beat that the reviewer takes for ectopic."""

import numpy as np
from scipy.ndimage import percentile_filter

from labctl._arrays import Mask
from labctl._errors import LabctlError
from labctl.review.edits import Marks
from labctl.review.peaks import ORDINARY, Waveform, resemblance

EARLY = 0.88
"""An early beat comes within this share of the usual interval, and of the interval that follows it."""
SAME_SHAPE = 0.8
RESIZED = 0.95
"""A beat on time that correlates this well with the usual one is normal, whatever its size."""


def beats_like(marks: Marks, waveform: Waveform | None, index: int) -> Mask:
    """Those with its shape, if that is an odd one. Otherwise those that are early too, and as ordinary."""
    early = _early(marks)
    chosen = np.arange(len(early)) == index
    alike = np.ones(len(early), bool)
    if waveform:
        shapes = waveform.shapes(marks.times_s)
        # In bigeminy half the beats are ectopic, so the usual shape is that of the beats that are on time.
        usual = np.median(shapes[~early], axis=0)
        to_usual = resemblance(shapes, usual)
        correlation = shapes @ usual / (np.linalg.norm(shapes, axis=1) * np.linalg.norm(usual) + 1e-300)
        odd = (to_usual < ORDINARY) & (early | (correlation < RESIZED))
        to_chosen = resemblance(shapes, shapes[index])
        alike = to_chosen > SAME_SHAPE
        if odd[index]:
            return np.asarray(chosen | (alike & (to_chosen > to_usual) & odd))
    if not early[index]:
        raise LabctlError(
            "This beat is neither early nor of an odd shape. Choose one that is, or mark it alone."
        )
    return np.asarray(chosen | (alike & early))


def _early(marks: Marks) -> Mask:
    intervals_s = np.diff(marks.times_s)
    if len(intervals_s) < 3:
        return np.zeros(len(marks.times_s), bool)
    usual_s = percentile_filter(intervals_s, 60, 11, mode="mirror")
    short = (intervals_s[:-1] < EARLY * usual_s[:-1]) & (intervals_s[:-1] < EARLY * intervals_s[1:])
    return np.pad(short & marks.adjacent[:-1] & marks.adjacent[1:], 1)
