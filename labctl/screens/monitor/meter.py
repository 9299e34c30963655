"""Whom the monitor measures, and with which method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from labctl._errors import LabctlError
from labctl._notice import Notice

if TYPE_CHECKING:
    from labctl.methods.choice import MethodChoice
    from labctl.processing._people import Person
    from labctl.processing._vitals import Vitals
    from labctl.screens.monitor.feed import Feed
    from labctl.screens.monitor.rolling import Stretch

TIME_LIMIT_S = 5.0  # the display waits for the method


@dataclass(frozen=True)
class ChosenPerson:
    """The person who is measured, among those in view."""

    number: int
    """1 is the nearest."""
    count: int
    person: Person

    def __str__(self) -> str:
        where = "" if self.person.range_m is None else f", at {self.person.range_m:.2f} m"
        return f"Person {self.number} of {self.count}{where}"


@dataclass(frozen=True)
class Meter:
    choice: MethodChoice | None = None
    """None for plain ``auto``, which then loads while the first seconds are captured."""
    phantom: bool = False
    person: int | None = None
    range_m: float | tuple[float, float] | None = None

    @classmethod
    def method_named(
        cls,
        method: str,
        settings: dict[str, str],
        model: Path | None = None,
        time_limit_s: float | None = None,
    ) -> MethodChoice | None:
        if method == "auto" and not (settings or model):
            return None
        from labctl.methods.choice import MethodChoice

        limit_s = TIME_LIMIT_S if time_limit_s is None else time_limit_s
        choice = MethodChoice.of(method, settings, model=model, time_limit_s=limit_s)
        if len(choice.methods) > 1:
            raise LabctlError(
                "The monitor shows one method. Name one, or compare several with labctl analyze."
            )
        return choice

    def warm_up(self) -> None:
        """So that the first reading does not wait for ``auto`` to load."""
        from labctl.processing._auto import warm_up

        if self.choice is None or "auto" in self.choice.methods:
            warm_up()

    def estimate(self, stretch: Stretch, carrier_hz: float | None, target: ChosenPerson | None) -> Vitals:
        """``stretch`` is the end of the target's signal, if there is a target."""
        from labctl.methods.choice import MethodChoice

        choice = self.choice or MethodChoice.of("auto")
        (name,) = choice.methods
        person = target and replace(target.person, frames=target.person.frames[-len(stretch.samples) :])
        return choice.estimate(
            name, person or stretch.samples, stretch.rate_hz, carrier_hz, phantom=self.phantom
        )

    def aim(
        self, feed: Feed, frames: Stretch, before: ChosenPerson | None
    ) -> tuple[Stretch, ChosenPerson] | Notice:
        """One person's signal out of frames x channels, or why there is none."""
        from labctl.processing import range_profiles
        from labctl.processing._people import choose_person, find_people

        samples, ranges_m = frames.samples, feed.ranges_m
        if feed.frequencies_hz is not None:
            samples, ranges_m = range_profiles(samples, feed.frequencies_hz)
        people = find_people(samples, frames.rate_hz, ranges_m, phantom=self.phantom)
        number = self.person or (feed.person if self.range_m is None else None)
        if number is None and self.range_m is None and before and before.count == len(people):
            number = before.number  # or two equally clear people would take turns
        if isinstance(wanted_m := self.range_m, tuple):
            inside = [one for one in people if wanted_m[0] <= (one.range_m or -1) <= wanted_m[1]]
            chosen = choose_person(inside, number, None)
        else:
            chosen = choose_person(people, number, wanted_m)
        if isinstance(chosen, Notice):
            return chosen
        target = ChosenPerson(people.index(chosen) + 1, len(people), chosen)
        return replace(frames, samples=chosen.signal, limits=None), target
