"""A method of your own, to copy and edit: labctl analyze RECORDING --method band_peaks.py"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, find_peaks, sosfiltfilt


def estimate(signal: ArrayLike, rate_hz: float, low_hz: float = 0.8, high_hz: float = 2.5) -> ArrayLike:
    """Beat times in seconds. A rate in bpm, or None, will do too. Try --set low_hz=1."""
    samples = np.asarray(signal)
    motion = np.unwrap(np.angle(samples)) if np.iscomplexobj(samples) else samples
    heart = sosfiltfilt(butter(4, [low_hz, high_hz], "bandpass", fs=rate_hz, output="sos"), motion)
    peaks, _ = find_peaks(heart, distance=rate_hz / high_hz, prominence=heart.std())
    return np.asarray(peaks / rate_hz)
