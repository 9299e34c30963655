"""How far the chest moved, in mm, or why that cannot be said."""

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._notice import Notice, as_notice
from labctl.analysis._estimate import estimate_of
from labctl.analysis._phase_signals import PhaseSignals
from labctl.measurement.model import Measurement
from labctl.methods.choice import MethodChoice
from labctl.processing._vitals import Trace
from labctl.processing.steps._phase import displacement_mm

_ONE_CHANNEL = Notice(
    "no_displacement",
    "displacement",
    "No displacement in mm: one channel gives no phase, unless its unit is rad or degrees. Record I and Q.",
)
_NO_CIRCLE = Notice(
    "no_displacement",
    "displacement",
    "No displacement in mm: I and Q trace too little of a circle, or too rough a one, to fix its centre. "
    "A --calibration can supply the centre.",
)
_AC_COUPLED = Notice("no_displacement", "displacement", "No displacement in mm: the radar was AC-coupled.")


def chest_motion(
    phase: PhaseSignals, measurement: Measurement, choice: MethodChoice
) -> Trace | Notice | None:
    """The same for every method. None where there is no carrier, or nobody asked and no method gave it."""
    track = phase.channel
    if track is None or track.carrier_hz is None:
        return None
    if any(as_notice(notice).code == "ac_coupled" for notice in measurement.notices):
        return _AC_COUPLED if measurement.options.carrier_hz else None
    if not np.iscomplexobj(track.samples):
        if track.unit == "rad":
            return Trace(displacement_mm(track.samples, track.carrier_hz), track.rate_hz, "mm")
        return _ONE_CHANNEL if measurement.options.carrier_hz else None
    asked = measurement.options.carrier_hz is not None
    if not asked and "auto" not in choice.methods:
        return None
    motion = estimate_of("auto", phase, measurement, choice).motion
    if motion and motion.unit == "mm":
        return motion
    if calibration := choice.calibration:
        return Trace(
            displacement_mm(raw_phase(calibration.apply(track.samples)), track.carrier_hz),
            track.rate_hz,
            "mm",
        )
    return _NO_CIRCLE if asked else None


def raw_phase(iq: Samples) -> Floats:
    """Unwrapped about the origin, with NaN in the gaps."""
    known, angles = np.isfinite(iq), np.full(len(iq), np.nan)
    angles[known] = np.unwrap(np.angle(iq[known]))
    return angles
