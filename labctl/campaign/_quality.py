"""A take's quality, for the operator's decision."""

from dataclasses import dataclass
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import as_notice
from labctl.analysis._analyze import analyze


@dataclass(frozen=True, kw_only=True)
class Quality:
    """What ``auto`` made of a take."""

    passed: bool | None
    """Whether every scored phase agrees with the reference. None if no phase could be scored."""
    usable: bool | None
    """Whether the recording is whole and its reference good. None if the analysis failed."""
    summary: str
    reasons: tuple[str, ...] = ()
    """For each phase that did not pass, why a value is missing; and each breath-hold that was not kept."""

    @property
    def hold_not_kept(self) -> bool:
        """Whether the subject breathed when asked to hold. The take still counts if it is accepted."""
        return any(as_notice(reason).code == "hold_not_kept" for reason in self.reasons)


def assess(session: Path) -> Quality:
    """Never raises: no fault of the analysis may cost a take."""
    try:
        analysis = analyze(session)
        doubtful = [one for one in analysis.results if one.agreement.verdict != "pass"]
        reasons = tuple(
            why.reworded(f"{one.phase}: {why}") for one in doubtful for why in one.agreement.reasons
        )
        reasons += tuple(one for one in map(as_notice, analysis.notices) if one.code == "hold_not_kept")
        return Quality(
            passed=analysis.passed, usable=analysis.usable, summary=analysis.summary, reasons=reasons
        )
    except Exception as error:
        cause = str(error) if isinstance(error, LabctlError) else f"{type(error).__name__}: {error}"
        return Quality(
            passed=None, usable=None, summary=f"The take is stored, but its analysis failed. {cause}"
        )
