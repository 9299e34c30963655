"""Interval lists for Kubios: one for each phase and person, from the radar and from the reference."""

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl._names import safe_name
from labctl._notice import Notice
from labctl.analysis._stages import run_analysis
from labctl.export.content import Job
from labctl.processing._vitals import Vitals
from labctl.validation._stretches import Stretches


def write_kubios(job: Job) -> None:
    analysis = run_analysis(job.measurement, job.choice)
    named = {result.method for result in analysis.results} != {"auto"}
    sources: dict[str, tuple[Vitals, Floats]] = {}
    for result in analysis.results:
        phase = result._signals
        stem = safe_name(result.phase) + (f"_person{result.person}" if analysis._several_people else "")
        if phase.radar or phase.cued or result.method not in job.choice.methods:
            name = f"{stem}_radar_{safe_name(result.method)}" if named else f"{stem}_radar"
            sources[name] = result.radar, _kept(result.radar, phase.excluded.shifted(-phase.start_s))
        if reference := phase.reference:
            sources[f"{stem}_{reference.kind}"] = reference.vitals, reference.vitals.intervals_s
    written = [_write(job, name, *source) for name, source in sources.items()]
    if not any(written):
        raise LabctlError("\n  ".join(["There are no intervals to export:", *job.notices[-len(written) :]]))


def _kept(vitals: Vitals, excluded: Stretches) -> Floats:
    """The intervals, with NaN for those that a review left out."""
    return np.where(excluded.touch(vitals.beat_times_s), np.nan, vitals.intervals_s)


def _write(job: Job, name: str, vitals: Vitals, kept_s: Floats) -> bool:
    known = np.flatnonzero(np.isfinite(kept_s))
    if vitals.heart_rate_bpm is None or not len(known):
        job.notices.append(
            Notice("no_intervals", "export", f"{name}: no list. {vitals.reason or ''}".strip())
        )
        return False
    intervals_s = kept_s[known]
    if len(known) == known[-1] - known[0] + 1:
        lines = [f"{1000 * interval_s:.3f}" for interval_s in intervals_s]
    else:
        # A plain list would put the beats on either side of a gap next to each other.
        lines = [
            f"{t:.6f}\t{s:.6f}" for t, s in zip(vitals.beat_times_s[known + 1], intervals_s, strict=True)
        ]
        words = f"{name}: beats are missing, so the list has two columns: time and interval, in s."
        job.notices.append(Notice("intervals_with_gaps", "export", words))
    job.new_file(f"_{name}.txt").write_text("\n".join(lines) + "\n", encoding="ascii")
    return True
