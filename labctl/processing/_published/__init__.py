"""The table of published methods."""

from collections.abc import Callable
from functools import partial

from labctl.processing import steps
from labctl.processing._method import Method
from labctl.processing._published import el_samad, lie, separation
from labctl.processing._published.frame import Findings, framed

EL_SAMAD, LIE = "El-Samad et al. 2015", "Lie et al. 2011"
KAISER = "The demodulated signal was split by Kaiser-window FIR filters, and each rate was taken from "


def _method(name: str, source: str, find: Callable[..., Findings], description: str) -> Method:
    return Method(name, source, description, framed(name, find))


PUBLISHED = (
    _method(
        "smooth-peaks",
        EL_SAMAD,
        el_samad.smooth_peaks,
        "Beats were taken as the peaks of the unwrapped phase after a sliding mean.",
    ),
    _method(
        "chebyshev-peaks",
        EL_SAMAD,
        el_samad.chebyshev_peaks,
        "Beats were taken as the peaks of the unwrapped phase after a Chebyshev type I band-pass filter.",
    ),
    _method(
        "telesensor",
        "Lohman et al. 2002",
        separation.telesensor,
        "The signal was split by Butterworth filters, and each rate was taken from the first "
        "autocorrelation peaks of a sliding, Hann-weighted and centre-clipped window.",
    ),
    _method(
        "elliptic",
        "Chen, Yang, Wu and Fan",
        separation.elliptic,
        "The signal was split by zero-phase elliptic filters, and each rate was taken from the highest "
        "spectral peak.",
    ),
    _method(
        "highpass-acf",
        "an unsigned report on a homodyne quadrature radar",
        separation.highpass_acf,
        "The stronger of I and Q was high-pass filtered, and the heart rate was taken from the highest "
        "autocorrelation peak of a sliding, Hann-weighted and centre-clipped window.",
    ),
    _method(
        "kaiser-fft", LIE, partial(lie.kaiser, steps.spectrum_rate), KAISER + "the highest spectral peak."
    ),
    _method(
        "kaiser-acf", LIE, partial(lie.kaiser, steps.acf_rate), KAISER + "the highest autocorrelation peak."
    ),
    _method(
        "kaiser-acf-fft",
        LIE,
        partial(lie.kaiser, steps.acf_spectrum_rate),
        KAISER + "the highest peak in the spectrum of the autocorrelation.",
    ),
    _method(
        "complex-fft",
        LIE,
        lie.complex_fft,
        "Each rate was taken from the highest peak in its band of the spectrum of I + jQ, less its mean.",
    ),
    _method(
        "harmonic-notch",
        f"labctl, after a proposal in {LIE}",
        lie.harmonic_notch,
        "Harmonics of the measured breathing were removed by tracking notches, and the heart rate was "
        "taken from the highest spectral peak of the band-pass filtered remainder.",
    ),
)
