"""The steps from which the published methods are built, for methods of your own."""

from labctl.processing._demodulate import Ellipse
from labctl.processing._glitches import Mended, mend_glitches
from labctl.processing.steps._filters import (
    Filter,
    butterworth,
    chebyshev,
    elliptic,
    kaiser,
    kaiser_highpass,
    resample,
    sliding_mean,
)
from labctl.processing.steps._harmonics import notch_harmonics
from labctl.processing.steps._phase import (
    arctangent,
    better_channel,
    displacement_mm,
    fit_circle,
    fit_ellipse,
)
from labctl.processing.steps._rates import (
    acf_rate,
    acf_spectrum_rate,
    autocorrelation,
    centre_clip,
    peak_times,
    rate_history,
    spectrum_rate,
    telesensor_rate,
)

__all__ = [
    "Ellipse",
    "Filter",
    "Mended",
    "acf_rate",
    "acf_spectrum_rate",
    "arctangent",
    "autocorrelation",
    "better_channel",
    "butterworth",
    "centre_clip",
    "chebyshev",
    "displacement_mm",
    "elliptic",
    "fit_circle",
    "fit_ellipse",
    "kaiser",
    "kaiser_highpass",
    "mend_glitches",
    "notch_harmonics",
    "peak_times",
    "rate_history",
    "resample",
    "sliding_mean",
    "spectrum_rate",
    "telesensor_rate",
]
