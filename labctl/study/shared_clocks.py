"""What the clocks of a study's other recordings say about one that could not be aligned alone."""

from collections.abc import Sequence

from labctl.measurement.tracks import Timing
from labctl.validation._clock_fit import Guess, shared_guess


def shared_guesses(timings: Sequence[Timing]) -> list[Guess | None]:
    """From each recording's timing when it was aligned alone: a ``clock_guess`` to try it again with.

    A guess rests on other recordings only, and so cannot pull a fit towards a chance likeness.
    """
    clocks: dict[str | None, list[tuple[float, float]]] = {}
    for one in timings:
        if one.source == "data" and one.rig:
            error_s = one.clock.offset_s - (one.stated_offset_s or 0.0)
            clocks.setdefault(one.rig, []).append((error_s, 1e6 * (one.clock.scale - 1)))
    guesses = {rig: shared_guess(known) for rig, known in clocks.items()}
    return [guesses.get(one.rig) if one.source == "failed" else None for one in timings]
