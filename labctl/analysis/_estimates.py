"""What each method makes of each phase, worked out once."""

from collections.abc import Iterable

import numpy as np

from labctl._arrays import Floats, Mask
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._computed import ComputedResult
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._options import Options
from labctl.analysis._phase_signals import PhaseSignals
from labctl.processing._own_method import failure
from labctl.processing._vitals import Rhythm, Vitals, heart_vitals


class Estimates:
    """In a study, whatever goes wrong with a method or its input is that method's refusal."""

    def __init__(self, choice: MethodChoice, options: Options, *, in_study: bool) -> None:
        self.choice, self.options, self.in_study = choice, options, in_study
        given = options.computed or {}
        if taken := [name for name in given if name in choice.methods]:
            raise LabctlError(
                f"A method is called {taken[0]} already. Give the computed result another name."
            )
        self.computed = {name: ComputedResult(name, one, in_study=in_study) for name, one in given.items()}
        self._found: dict[tuple[object, ...], Vitals] = {}

    @property
    def names(self) -> list[str]:
        return [*self.choice.methods, *self.computed]

    def of(self, phase: PhaseSignals, name: str) -> Vitals:
        key = (name, phase.radar, phase.target, phase.start_s, phase.duration_s)
        if key not in self._found:
            self._found[key] = self._estimate(phase, name)
        return self._found[key]

    def beats(self, phases: Iterable[PhaseSignals]) -> list[Vitals]:
        """For alignment: each method's beats in all these phases, on the recording's clock.

        ``auto`` takes part even if it is not chosen, since many methods time no beats.
        """
        scored = [phase for phase in phases if phase.subject is not None]
        return [self._joined(scored, name) for name in dict.fromkeys(["auto", *self.names])]

    def _estimate(self, phase: PhaseSignals, name: str) -> Vitals:
        if name in self.computed:
            return self.computed[name].between(phase.start_s, phase.end_s, self.choice.normal_to_normal)
        if (track := phase.radar) is None:
            assert phase.no_radar is not None
            return failure(name, phase.duration_s, phase.no_radar)
        if isinstance(phase.target, Notice):
            return failure(name, phase.duration_s, phase.target)
        signal = track.samples if phase.target is None else phase.target
        try:
            return self.choice.estimate(
                name, signal, track.rate_hz, track.carrier_hz, phantom=self.options.phantom
            )
        except LabctlError as error:
            if not self.in_study:
                raise
            return failure(name, phase.duration_s, Notice("method_raised", "heart_rate", str(error)))

    def _joined(self, phases: list[PhaseSignals], name: str) -> Vitals:
        times_s: list[Floats] = [np.empty(0)]
        adjacent: list[Mask] = [np.empty(0, bool)]
        for phase in phases:
            if len((found := self.of(phase, name)).beat_times_s):
                later = found.beat_times_s + phase.start_s > (
                    times_s[-1][-1] if len(times_s[-1]) else -np.inf
                )
                times_s.append((found.beat_times_s + phase.start_s)[later])
                adjacent.append(np.append(np.isfinite(found.intervals_s), False)[later])
        heart = Rhythm(times_s=np.concatenate(times_s), adjacent=np.concatenate(adjacent)[:-1])
        return heart_vitals(name, max(phase.end_s for phase in phases), heart)
