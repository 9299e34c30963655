"""The methods section, from what was really run."""

from collections.abc import Iterator
from typing import Any

from labctl._version import __version__
from labctl.processing._auto import METHODS_PARAGRAPH
from labctl.report._format import MISSING, PASSING
from labctl.report._results.participants import described
from labctl.report._results.study import OTHER_PERSON, Study
from labctl.report._text.words import count, left_out, listed, repeats_by_kind, spread
from labctl.report._variables import Variable
from labctl.review.summary import methods_text
from labctl.sessions import Instrument, Session
from labctl.study.entry import UNNAMED
from labctl.validation._method_pairs import RESAMPLES
from labctl.validation._pair import WINDOW_S

_KINDS = {
    "hold": "a breath-hold",
    "breathe": "normal breathing",
    "paced": "paced breathing",
    "empty": "an empty room",
}
_REFERENCES = {
    "ecg": "an ECG",
    "pulse": "a pulse sensor",
    "beats": "a list of beat times",
    "rates": "a heart-rate log",
}
_FIDUCIALS = {
    "ecg": "ECG beats were timed at the apex of the QRS complex.",
    "pulse": "Pulse beats were timed at the steepest point of the upstroke.",
    "rates": "A heart-rate log has no beats, so only rates were scored against it.",
}
_SYNCS = {
    "same-converter": "sampling on one converter",
    "hardware-trigger": "a hardware trigger",
    "recorded-trigger": "a recorded trigger pulse",
    "software": "software timestamps",
}
_ALIGNMENTS = {
    "file": "were aligned by the timing that the files state",
    "given": "were aligned by a stated offset",
    "assumed": "were assumed to start together",
    "data": "were aligned by fitting offset and clock drift to the beats themselves, which absorbs any "
    "steady rate error",
    "failed": "could not be aligned by their beats, so no beat was scored",
}
_STANDARD_HRV_S = 285  # five minutes, but for the ends
_MOST_LEVELS = 8


def methods_section(study: Study) -> list[str]:
    """Its paragraphs: recordings, processing and statistics."""
    sessions = [entry.session for entry, _ in study.included if entry.session]
    views = [view for _, finding in study.included for view in finding.views]
    recordings = [*_design(study), *_equipment(study, sessions, views), *_synchronisation(study)]
    parts = (recordings, [*_processing(study)], [*_statistics(study), *left_out(study)])
    return [" ".join(filter(None, sentences)) for sentences in parts]


def _design(study: Study) -> Iterator[str]:
    table = study.table
    if study.simulated:
        yield "All data were simulated: no person and no instrument was measured."
    subjects = count(table["subject"].nunique(), "simulated subject" if study.simulated else "subject")
    whose = "" if (table["subject"] == UNNAMED).any() else f" of {subjects}"
    lengths = {
        str(kind): spread(rows["duration_s"].round(), "s") for kind, rows in table.groupby("kind", sort=False)
    }
    what = f"lasting {lengths.get('recording')}"
    if list(lengths) != ["recording"]:
        phases = (f"{_KINDS.get(kind, 'imported files')} ({length})" for kind, length in lengths.items())
        what = f"comprising {listed(phases)}"
    yield f"We analysed {count(len(study.included), 'recording')}{whose}, {what}."
    yield described(study)
    if cut := sum(bool(entry.options.start_s or entry.options.end_s) for entry, _ in study.included):
        yield f"Of these recordings, {cut} {'was' if cut == 1 else 'were'} cut from a file by stated times."
    if phantoms := sum(entry.options.phantom for entry, _ in study.included):
        yield f"In {count(phantoms, 'recording')} the target was a phantom, so a machine's rate was accepted."
    if factors := [words for one in study.factors.values() if (words := _varied(study, one))]:
        yield f"We varied {listed(factors)}."


def _varied(study: Study, factor: Variable) -> str:
    levels = [level for level in study.levels(factor) if level != MISSING]
    words = ", ".join(levels)
    if len(levels) > _MOST_LEVELS:
        ends = f" from {levels[0]} to {levels[-1]}" if study.table[factor.key].dtype.kind in "if" else ""
        words = f"{len(levels)} levels{ends}"
    return f"{factor.noun} ({words}{f' {factor.unit}'.rstrip()})" if levels[1:] else ""


def _equipment(study: Study, sessions: list[Session], views: list[dict[str, Any]]) -> Iterator[str]:
    carrier = spread((view["carrier_hz"] for view in views), "GHz", 1e-9)
    power = spread((segment.power_dbm for one in sessions for segment in one.segments), "dBm")
    sampled = [view for view in views if view["radar_rate_hz"]]
    if carrier:
        some = "" if all(view["carrier_hz"] for view in sampled) else ", where that was stated"
        yield f"The radar ran at {' and '.join(filter(None, (carrier, power)))}{some}."
    if sampled:
        channels = spread((view["channels"] for view in sampled), "channels")
        several = f", and analysed in {channels}" if any(view["channels"] > 1 for view in sampled) else ""
        rate = spread((view["radar_rate_hz"] for view in sampled), "Hz")
        yield f"{'It' if carrier else 'The radar'} was sampled at {rate}{several}."
    if kinds := list(study.table["reference_kind"].dropna().unique()):
        rate = spread((view["reference_rate_hz"] for view in views), "Hz")
        sensor = listed((_REFERENCES[kind] for kind in kinds), "or")
        yield f"The reference was {sensor}{f'; waveforms were sampled at {rate}' if rate else ''}."
    if sources := list(study.table["respiration_reference"].dropna().unique()):
        names = ({"belt": "a belt", "pace": "the cued pace"}[source] for source in sources)
        yield f"Respiration was scored against {listed(names, 'or')}."
    if models := [_model(instrument) for one in sessions for instrument in one.instruments]:
        yield f"Signals were recorded with the {listed(models)}."


def _model(instrument: Instrument) -> str:
    """Maker and model, without the serial number and firmware."""
    return " ".join(part.strip() for part in instrument.identity.split(",")[:2]) or instrument.name


def _synchronisation(study: Study) -> Iterator[str]:
    if study.table["reference_kind"].isna().all():
        return
    own = set(study.table.loc[study.table["alignment"] == "session", "recording"])
    sessions = [entry.session for entry, _ in study.included if entry.session and entry.label in own]
    syncs = [
        segment.sync
        for one in sessions
        for segment in one.segments
        if any(column.role.startswith(("radar", "ecg", "pulse")) for column in segment.columns)
    ]
    # A stream that others are tied to is itself only placed on the computer's clock, which does not matter.
    syncs = [sync for sync in syncs if sync.kind != "software"] + [
        segment.sync
        for one in sessions
        if all(segment.sync.kind == "software" for segment in one.segments)
        for segment in one.segments
    ]
    ways = []
    for kind in dict.fromkeys(sync.kind for sync in syncs):
        bounds = [sync.uncertainty_s for sync in syncs if sync.kind == kind and sync.uncertainty_s]
        ways.append(_SYNCS[kind] + (f" (each to within {1e3 * max(bounds):.3g} ms)" if bounds else ""))
    if ways:
        yield f"Streams were synchronised by {listed(ways, 'or')}."
    for source, rows in study.table.groupby("alignment", sort=False):
        if source in _ALIGNMENTS:
            recordings = count(rows["recording"].nunique(), "recording")
            yield f"In {recordings}, radar and reference {_ALIGNMENTS[str(source)]}."


def _processing(study: Study) -> Iterator[str]:
    yield f"We used labctl {__version__}, and no method that it ran saw the reference."
    for name in study.methods:
        yield _method(study, name)
    if any(row["verdict"] == OTHER_PERSON for _, finding in study.included for row in finding.rows):
        yield "Where the radar saw several people, one was scored against each reference."
    yield from (_FIDUCIALS.get(kind, "") for kind in study.table["reference_kind"].dropna().unique())
    if study.table["reference_kind"].isin(["ecg", "pulse"]).any() or study.reviews:
        yield methods_text(study.reviews, len(study.included))
    if study.choice.normal_to_normal:
        yield "Intervals more than 20 % from the local median were left out of the HRV."


def _method(study: Study, name: str) -> str:
    if name not in study.choice.methods:
        return (
            f"Method {name} was computed by other software, and only scored here, so labctl cannot tell "
            "whether it saw the reference. A recording without its result counted as refused."
        )
    method = study.choice.method(name)
    values = ", ".join(f"{key} = {value}" for key, value in study.choice.methods[name].items())
    settings = f"default settings but for {values}" if values else "default settings"
    if name == "auto":
        return f"Method auto{f' ({settings})' if values else ''}: {METHODS_PARAGRAPH}"
    return (
        f"Method {name} ({method.source}{f'; {settings}' if method.defaults else ''}): {method.description}"
    )


def _statistics(study: Study) -> Iterator[str]:
    table = study.table
    if study.scored.empty:
        return
    yield (
        f"A phase's heart rate passed if it was {PASSING}. A refusal counted as not passing; errors are "
        "of the phases that were answered. Coverage is the share of time on which the radar's rates rest."
    )
    if "window_bpm" in study.offered:
        yield f"Heart rate was also compared over consecutive windows of {WINDOW_S:g} s."
    if table["matched_beats"].any():
        yield (
            "Beats were matched within 75 ms after removing one constant delay per phase, and intervals were "
            "compared between adjacent matched beats."
        )
    if table["rmssd_error_ms"].notna().any():
        whole = " (where not aligned, over all of each)" if (table["alignment"] == "failed").any() else ""
        short = ", and is ultra-short (under 5 min)" if table["duration_s"].min() < _STANDARD_HRV_S else ""
        yield f"HRV was compared over the stretch that both signals cover{whole}{short}."
    yield from _agreement(study)
    if study.comparison["difference_low"].notna().any():
        yield (
            "Methods were compared in pairs on the same phases, with 95 % confidence intervals from "
            f"{RESAMPLES} bootstrap resamples of the subjects (expanded percentiles), not corrected for "
            "multiple comparisons."
        )


def _agreement(study: Study) -> Iterator[str]:
    found = study.agreement[study.agreement["bias"].notna()]
    if found.empty:
        return
    yield (
        "We give Bland-Altman bias and 95 % limits of agreement, ICC(A,1) and Lin's concordance, with 95 % "
        "confidence intervals (for the limits, by variance recovery)."
    )
    yield repeats_by_kind(study)
    if ((found["subjects"] > 1) & (found["subjects"] < found["pairs"])).any():
        yield (
            "With repeated measurements, the limits follow Bland and Altman (2007), and the coefficients' "
            "confidence intervals come from a jackknife over subjects."
        )
