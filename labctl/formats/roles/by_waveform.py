"""What a channel's waveform says that it is, where its name does not."""

import numpy as np

from labctl._arrays import Floats, Samples

_SLOWEST_ECG_HZ = 50.0
_PIECE_S, _MOST_PIECES = 10.0, 9
_QRS_HALF_S, _BEAT_HALF_S = 0.06, 0.25
_QRS_SHARE = 0.08  # of the power, above 8 Hz: an ECG has more, a pulse wave far less
# A chest's movement can meet some of these, but hardly all.
_BEATS_ALIKE = 0.92  # each beat's correlation with the usual one
_IN_THE_QRS = 0.88  # of the usual beat's fast energy; a chest has a second sound
_STANDS_OUT = 2.5  # the spike's height against the spread of all above 0.5 Hz
_LOBE, _MOST_LOBES = 0.3, 2  # of the spike's height; a QRS may be notched, but a chest rings on
_BEATS_THE_SAME, _IN_A_WIDE_QRS = 0.97, 0.8  # as with a pacemaker


def looks_like_ecg(samples: Samples, rate_hz: float) -> bool:
    """One narrow spike of one shape at each beat, standing clear of the rest, through most of the record."""
    if samples.ndim > 1 or np.iscomplexobj(samples) or not _SLOWEST_ECG_HZ <= rate_hz < 1e6:
        return False
    pieces = np.array_split(samples, max(1, int(len(samples) / rate_hz / _PIECE_S)))
    pieces = pieces[:: -(-len(pieces) // _MOST_PIECES)]
    pieces = [known for piece in pieces if len(known := piece[np.isfinite(piece)]) > 3 * rate_hz]
    votes = [_is_ecg(piece, rate_hz) for piece in pieces if np.ptp(piece)]
    return 2 * sum(votes) >= len(votes) > 0


def _is_ecg(piece: Floats, rate_hz: float) -> bool:
    from scipy import signal

    stride = max(1, int(rate_hz // 250))
    piece = piece[: len(piece) // stride * stride].reshape(-1, stride).mean(axis=1)
    rate_hz /= stride
    top_hz = min(35.0, 0.45 * rate_hz)
    wide, fast = (
        signal.sosfiltfilt(signal.butter(3, (low_hz, top_hz), "bandpass", fs=rate_hz, output="sos"), piece)
        for low_hz in (0.5, 7.0)
    )
    half, qrs = round(_BEAT_HALF_S * rate_hz), round(_QRS_HALF_S * rate_hz)
    fast = fast if np.percentile(fast, 99.5) >= -np.percentile(fast, 0.5) else -fast
    peaks = signal.find_peaks(fast, height=0.5 * np.percentile(fast, 99.5), distance=half)[0]
    peaks = peaks[(peaks >= half) & (peaks < len(fast) - half)]
    if len(peaks) < max(3, 0.4 * len(fast) / rate_hz):
        return False
    around = peaks[:, None] + np.arange(-half, half + 1)
    beats, usual = fast[around], np.median(fast[around], axis=0)
    alike = np.median(beats @ usual / np.linalg.norm(beats, axis=1)) / np.linalg.norm(usual)
    spike = slice(half - qrs, half + qrs + 1)
    share = np.sum(usual[spike] ** 2) / np.sum(usual**2)
    before, top, after = np.median(wide[around], axis=0)[[half - qrs, half, half + qrs]]
    height = max(min(top - before, top - after), min(before - top, after - top)) / wide.std()
    lobes = np.count_nonzero(usual[signal.find_peaks(usual)[0]] > _LOBE * usual[half])
    one_spike = lobes <= _MOST_LOBES and share > (_IN_A_WIDE_QRS if alike > _BEATS_THE_SAME else _IN_THE_QRS)
    return bool(alike > _BEATS_ALIKE and height > _STANDS_OUT and one_spike)


def ecg_or_pulse(samples: Floats, rate_hz: float) -> str:
    """For a channel that is known to be one of the two."""
    from scipy.signal import welch

    known = samples[np.isfinite(samples)][: int(120 * rate_hz) + 1]
    hertz, power = welch(known, rate_hz, nperseg=max(1, min(len(known), int(4 * rate_hz))), average="median")
    sharp, whole = (power[(hertz > low) & (hertz < 40)].sum() for low in (8, 0.7))
    return "ecg" if sharp >= _QRS_SHARE * whole else "pulse"
