"""Analyses one recording of a study, into what the caller wants to keep of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from labctl._errors import LabctlError, RunError, WhichRadarError, own_fault
from labctl._notice import Notice, as_notice
from labctl.analysis._result import Analysis
from labctl.analysis._stages import run_in_study
from labctl.measurement.load import load
from labctl.measurement.tracks import Timing
from labctl.methods.choice import MethodChoice
from labctl.study.entry import EXCLUSIONS, Entry, damage_of, excluded
from labctl.validation._clock_fit import Guess

Keep = Callable[[Analysis], Any]
# The cause may be gone the next time: a lack of memory, a drive that was away, a file not yet copied.
_MAY_PASS = {
    *("method_raised", "method_crashed", "method_timed_out", "fit_failed"),
    *("radar_unreadable", "result_unreadable"),
}


@dataclass(frozen=True, kw_only=True)
class Outcome:
    kept: Any = None
    exclusion: Notice | None = None
    timing: Timing | None = None
    files: dict[str, str] = field(default_factory=dict)
    """The checksum of every file that was read for it, by its path."""
    method_files: dict[str, str] = field(default_factory=dict)
    """The same for what a user's code read."""
    lasting: bool = False
    """Whether the same files and code would give it again."""
    reused: bool = False


def outcome_of(entry: Entry, choice: MethodChoice, keep: Keep, guess: Guess | None = None) -> Outcome:
    """A recording that cannot be opened is excluded. A failure of labctl's own raises RunError."""
    if why := entry.exclusion or damage_of(entry):
        return Outcome(exclusion=why)
    try:
        with own_fault(f"analysing {entry.label}"):
            measurement = load(entry.session or entry.path, entry.options, in_study=True)
            analysis = run_in_study(replace(measurement, subject=entry.subject, clock_guess=guess), choice)
            files = {str(file.path): file.sha256 for file in analysis._measurement.files}
            kept = keep(analysis)
    except RunError as error:
        error.add_note(f"This was in {entry.label}. To go on without it, exclude it in a manifest.")
        raise
    except WhichRadarError as error:
        return Outcome(
            exclusion=excluded("radar_not_named", f"{error} In a manifest, fill in the column radar.")
        )
    except LabctlError as error:
        code = as_notice(error.args[0]).code
        return Outcome(exclusion=excluded(code if code in EXCLUSIONS else "unreadable", str(error)))
    reasons = {reason.code for result in analysis.results for reason in result.radar.reasons}
    timing = analysis._measurement.timing
    return Outcome(
        kept=kept, timing=timing, files=files, method_files=choice.files_read, lasting=not reasons & _MAY_PASS
    )
