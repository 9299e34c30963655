"""What is wrong with the radar signal just now, and what the operator can do about it."""

import numpy as np
from scipy.signal import welch

from labctl._arrays import Floats
from labctl.processing import null_point_warning, steps
from labctl.processing._faults import bridged
from labctl.processing._respiration import APNOEA_S
from labctl.processing._vitals import Trace, Vitals
from labctl.screens.monitor.rolling import Stretch

MOTION = "motion"
RECENT_S = 1.5
LOOK_S = 4.0
# Breathing lies below this. Above it, a still chest moves by well under a millimetre.
BREATHING_TOP_HZ = 0.7
MOST_STILL_MM = 1.0
# In a hold the chest drifts by about one heartbeat, which is some five times its median size.
MOST_HOLD_SWING = 10.0
# From 5-8 Hz down to 1-3 Hz, noise rises tenfold at most, even as 1/f squared; a moving body far more.
MOST_NOISE_TILT = 30.0
SLOWEST_HZ = 18.0


def marked(vitals: Vitals, kind: str) -> bool:
    return any(span.kind == kind and span.end_s > vitals.duration_s - RECENT_S for span in vitals.spans)


def _at_limits(stretch: Stretch) -> bool:
    if stretch.limits is None:
        return False
    low, high = stretch.limits
    samples, margin = stretch.last(LOOK_S).samples, 0.002 * (high - low)
    parts = np.stack([samples.real, samples.imag]) if np.iscomplexobj(samples) else samples
    return int(np.sum((parts <= low + margin) | (parts >= high - margin))) > 1


def _slow_and_fast(motion: Trace | None, duration_s: float) -> tuple[Floats, Floats] | None:
    """The latest motion, parted into the band of breathing and that of the heartbeat."""
    if motion is None or motion.rate_hz < SLOWEST_HZ:
        return None
    count = round(duration_s * motion.rate_hz)
    known = np.isfinite(motion.samples)
    if len(known) < count or known[-count:].mean() < 0.8:
        return None
    samples, scale = bridged(motion.samples, known)
    slow, both = (
        steps.butterworth((0, top_hz), motion.rate_hz, order=4, two_way=True).apply(samples)[-count:] * scale
        for top_hz in (BREATHING_TOP_HZ, 8.0)
    )
    return slow, both - slow


def _breathless(motion: Trace | None) -> bool:
    """For a pause that has outlasted the window, which then holds no breath to compare it with."""
    parts = _slow_and_fast(motion, APNOEA_S)
    return parts is not None and bool(np.ptp(parts[0]) < MOST_HOLD_SWING * np.median(abs(parts[1])))


def _restless(motion: Trace | None) -> bool:
    """For motion that fills the window, which then holds no calm to compare it with."""
    parts = _slow_and_fast(motion, LOOK_S) if motion and motion.unit == "mm" else None
    return parts is not None and bool(parts[1].std() > MOST_STILL_MM)


def _above_noise(stretch: Stretch) -> bool:
    samples = stretch.last(LOOK_S).samples
    known = np.isfinite(samples)
    if stretch.rate_hz < SLOWEST_HZ or known.mean() < 0.8:
        return False
    segment = min(len(samples), round(2 * stretch.rate_hz))
    hz, power = welch(bridged(samples, known)[0], stretch.rate_hz, nperseg=segment, return_onesided=False)
    near, far = (power[(abs(hz) >= low) & (abs(hz) <= high)].mean() for low, high in ((1.4, 3), (5, 8)))
    return bool(near > MOST_NOISE_TILT * far + 1e-20)


def radar_warnings(
    stretch: Stretch,
    short: Vitals,
    long: Vitals,
    carrier_hz: float | None,
    *,
    beating: bool,
    breaths: bool,
    seen: bool,
) -> dict[str, str]:
    """``short`` and ``long`` are of the heart's window and the breathing's, which is ``stretch``.

    ``seen`` says that there was a rate a moment ago: one refusal is not an empty room.
    """
    warnings = {}
    if _at_limits(stretch) or marked(short, "clipping"):
        warnings["radar clipping"] = "Lower the gain or the power, or widen the input range."
    # After a gap there is too little to tell.
    watched = stretch.duration_s >= APNOEA_S and np.isfinite(stretch.last(APNOEA_S).samples).mean() >= 0.7
    lifeless = watched and not (warnings or beating or breaths or seen)
    moving = marked(short, "motion") or (not beating and marked(long, "motion")) or _restless(short.motion)
    if moving or (lifeless and _above_noise(stretch)):
        return warnings | {MOTION: "Ask the subject, and anyone near, to keep still."}
    if lifeless:
        return {"no subject": "No heartbeat or breathing is seen. Aim the antenna at the chest."}
    if beating and not breaths and (marked(long, "apnoea") or _breathless(long.motion)):
        warnings["apnoea"] = f"There is a heartbeat, but no breath for {APNOEA_S:g} s."
    if not np.iscomplexobj(stretch.samples) and (
        advice := null_point_warning(stretch.samples, stretch.rate_hz, carrier_hz)
    ):
        warnings["null point"] = advice
    return warnings
