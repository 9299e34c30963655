"""Gathers the cautions of an analysis, and says each once."""

from labctl._notice import Notice, as_notice
from labctl.analysis._find_people import people_notices
from labctl.analysis._phase_signals import PhaseSignals, has_several_people
from labctl.analysis._result import Result
from labctl.measurement.model import Measurement


def all_notices(
    measurement: Measurement, phases: list[PhaseSignals], results: list[Result]
) -> tuple[Notice, ...]:
    """Where there are several phases or people, a caution names those that it concerns."""
    several_people = has_several_people(phases)
    titles = {phase: _title(phase, several_people) for phase in phases}
    where: dict[Notice, dict[str, None]] = {}
    for result in results:
        phase, of_reference = result._signals, result.reference.notices if result.reference else ()
        for caution in (*phase.notices, *result.radar.notices, *of_reference, *result._notices):
            where.setdefault(as_notice(caution), {})[titles[phase]] = None
    notices = [as_notice(notice) for notice in measurement.notices]
    notices += [review.notice for phase in phases for review in phase.reviews]
    named = len(set(titles.values())) > 1
    for caution, places in where.items():
        notices.append(caution.reworded(f"{', '.join(places)}: {caution}") if named else caution)
    return tuple(dict.fromkeys(notices + people_notices(phases, measurement.options)))


def _title(phase: PhaseSignals, several_people: bool) -> str:
    if not several_people or phase.person is None:
        return phase.name
    return f"person {phase.person}" if phase.kind == "recording" else f"{phase.name} (person {phase.person})"
