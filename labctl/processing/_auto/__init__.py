"""The default method: beats found with a template learnt from the recording. See docs/reference/auto.md."""

from typing import Annotated

from labctl._arrays import Samples
from labctl.processing._vitals import Vitals

METHODS_PARAGRAPH = (
    "Beats were detected with labctl's auto method, in blocks of up to 64 s; faint neighbouring blocks were "
    "joined. Steps, spikes and held samples were first mended by autoregressive interpolation. Whitened "
    "displacement waveforms (0.6-23 Hz) and up to five band envelopes (2.5-88 Hz) were derived from the "
    "radar signal. Candidate rates were taken from a harmonic comb on their spectrogram. For each, a "
    "template was learnt from the recording itself, by alternating matched filtering with a "
    "dynamic-programming choice of beats under a heavy-tailed interval prior; each beat was scored by a "
    "template learnt without it. The best-supported rhythm was accepted unless it was weak, had a close "
    "rival, or was a harmonic of the breathing or a machine's vibration. Beat times were estimated jointly "
    "under a Gaussian-process model of the intervals, with the breathing as a covariate. Doubtful beats were "
    "left out, as were odd intervals that separate frequency bands did not confirm. The 95 % intervals allow "
    "for timing noise, glitches and beats left out. Where single beats could not be seen, the comb gave the "
    "heart rate alone."
)


def estimate_auto(
    signal: Samples,
    rate_hz: float,
    carrier_hz: float | None,
    *,
    phantom: Annotated[bool, "true or false"] = False,
) -> Vitals:
    """``signal`` is one channel, or frames x channels that see one person, best first.

    With ``phantom``, a rhythm is measured even if it is as even as a machine's and nothing breathes.
    """
    from labctl.processing._auto.recording import analysed  # brings in the compiler, which is slow to load

    return analysed(signal, rate_hz, carrier_hz, phantom=phantom)


def warm_up() -> None:
    """Load the compiled loops now, or on a new installation compile them, so that no later call waits."""
    import numpy as np

    times_s = np.arange(800) / 100
    shakes = np.exp(-(times_s % 0.8) / 0.05) * np.sin(200 * (times_s % 0.8))
    noise = np.random.default_rng(0).normal(0, 0.15, (800, 2)) @ [1, 1j]
    estimate_auto(shakes * np.exp(2j * (times_s // 0.8)) + noise, 100, None, phantom=True)
