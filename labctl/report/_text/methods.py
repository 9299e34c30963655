"""The methods section, from what was really run."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from labctl._version import __version__
from labctl._wording import count, listed
from labctl.processing._auto import METHODS_PARAGRAPH
from labctl.report._format import MISSING
from labctl.report._results.caveats import FEWEST_SUBJECTS, TREND_PERCENT
from labctl.report._results.study import OTHER_PERSON, Study
from labctl.report._text.subjects import described
from labctl.report._text.training import folds_text
from labctl.report._text.words import left_out, repeats_by_kind, spread
from labctl.report._variables import Variable, in_a_sentence
from labctl.review.summary import methods_text
from labctl.sessions import Instrument, Session
from labctl.study.entry import UNNAMED
from labctl.validation._method_pairs import RESAMPLES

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
    "file": "In {recordings}, radar and reference were aligned by the timing that the files state.",
    "given": "In {recordings}, radar and reference were aligned by a stated offset{drift}.",
    "assumed": "In {recordings}, we assumed that radar and reference began together.",
    "data": "In {recordings}, we fitted the reference clock's offset and drift to the radar's signal, "
    "averaged around the reference's beats. The fit used no method under test, and had to stand out from "
    "every other clock. Heart rates were compared on each device's own clock.",
    "failed": "The signals of {recordings} could not be aligned, so their beats were not scored.",
}
_MOST_LEVELS = 8


def methods_section(study: Study) -> list[str]:
    """Its paragraphs: recordings, methods, reference and statistics."""
    sessions = [entry.session for entry, _ in study.included if entry.session]
    views = [view for _, finding in study.included for view in finding.views]
    recordings = [*_design(study), *_equipment(study, sessions, views), *_synchronisation(study)]
    parts = (recordings, [*_processing(study)], [*_reference(study)], [*_statistics(study), *left_out(study)])
    return [" ".join(filter(None, sentences)) for sentences in parts if any(sentences)]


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
    yield from described(study)
    yield _conditions(study)
    if cut := sum(bool(entry.options.start_s or entry.options.end_s) for entry, _ in study.included):
        yield f"Of these recordings, {cut} {'was' if cut == 1 else 'were'} cut from a file by stated times."
    if phantoms := sum(entry.options.phantom for entry, _ in study.included):
        yield f"In {count(phantoms, 'recording')} the target was a phantom, so a machine's rate was accepted."
    if factors := [words for one in study.factors.values() if (words := _varied(study, one))]:
        yield f"We varied {listed(factors)}."


def _conditions(study: Study) -> str:
    """Those that the user named. The phases of a session are told with its length."""
    found = Counter(entry.condition for entry, _ in study.included if entry.condition)
    if not found:
        return ""
    if list(found.values()) == [len(study.included)]:
        return f"The condition was “{next(iter(found))}” throughout."
    parts = [f"“{name}” ({count(n, 'recording')})" for name, n in found.items()]
    if unnamed := len(study.included) - found.total():
        return f"The conditions were {listed(parts)}; none was named for the other {unnamed}."
    return f"The conditions were {listed(parts)}."


def _varied(study: Study, factor: Variable) -> str:
    levels = [level for level in study.levels(factor) if level != MISSING]
    words = listed(levels)
    if len(levels) > _MOST_LEVELS:
        ends = f" from {levels[0]} to {levels[-1]}" if study.table[factor.key].dtype.kind in "if" else ""
        words = f"{len(levels)} levels{ends}"
    return f"the {factor.noun} ({words}{f' {factor.unit}'.rstrip()})" if levels[1:] else ""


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
        rate = spread((view["reference_rate_hz"] for view in views), "Hz", digits=3)
        sensor = listed((_REFERENCES[kind] for kind in kinds), "or")
        yield f"The reference was {sensor}{f', sampled at {rate}' if rate else ''}."
    if sources := list(study.table["respiration_reference"].dropna().unique()):
        names = ({"belt": "a belt", "pace": "the cued pace"}[source] for source in sources)
        yield f"Respiration was scored against {listed(names, 'or')}."
    if (study.table["pauses"] > 0).any() or study.table["hold_kept"].notna().any():
        yield "A rest of the chest for 6 s or more, and for longer than a breath, counted as a pause."
    if study.table["hold_kept"].notna().any():
        yield "A breath-hold counted as kept if the chest was still for all but 3 s or a tenth of it."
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
    counts = study.table.groupby("alignment")["recording"].nunique()
    for source, sentence in _ALIGNMENTS.items():
        if source in counts:
            whole = counts[source] == len(study.included) > 1
            given = study.table.loc[study.table["alignment"] == source, "drift_percent"]
            drift = " and drift" if given.fillna(0).any() else ""
            yield sentence.format(
                drift=drift, recordings="all recordings" if whole else count(counts[source], "recording")
            )
    yield from (one.words for one in study.caveats if one.code in ("large_drift", "aligned_to_method"))
    if short := len(study.cut_short):
        yield f"In {count(short, 'recording')} the radar's file ends well before the reference."


def _processing(study: Study) -> Iterator[str]:
    names = "the methods" if study.methods[1:] else "the method"
    yield f"We used labctl {__version__} to score {names} {listed(study.methods)}."
    ours = [name for name in study.methods if name in study.choice.methods and name not in study.choice.own]
    # Tuning does read the references of other subjects.
    whose = " of the subject being scored" if study.training else ""
    if ours == study.methods:
        yield f"No method saw the reference{whose}."
    elif ours:
        yield f"The reference{whose} was hidden from {listed(ours)}."
    for name in study.methods:
        yield _method(study, name)
    yield from folds_text(study)
    if any(row["verdict"] == OTHER_PERSON for _, finding in study.included for row in finding.rows):
        yield "Where the radar saw several people, one was scored against each reference."


def _method(study: Study, name: str) -> str:
    if name not in study.choice.methods:
        return (
            f"The results of {name} were computed by other software and only scored here, so labctl cannot "
            "tell whether it saw the reference. A recording without its result counted as refused."
        )
    changes = listed(
        f"{key} = {value}"
        for key, value in study.choice.methods[name].items()
        if key not in study.tuned(name)
    )
    settings = f" It ran with {changes}, and otherwise with its default settings." if changes else ""
    if name in study.choice.own:
        return (
            f"The method {name} is our own code. labctl passed it the radar's signal of each scored "
            f"{study.unit}, and cannot tell what else the code read or was tuned on.{settings}"
        )
    if study.choice.code[name] == "auto":
        return METHODS_PARAGRAPH + settings
    method = study.choice.method(name)
    return f"In {name} ({method.source}), {in_a_sentence(method.description)}{settings}"


def _reference(study: Study) -> Iterator[str]:
    yield from (_FIDUCIALS.get(kind, "") for kind in study.table["reference_kind"].dropna().unique())
    if study.table["reference_kind"].isin(["ecg", "pulse"]).any() or study.reviews:
        yield methods_text(study.reviews, len(study.included))
    if study.choice.normal_to_normal:
        yield "Intervals more than 20 % from the local median were left out of the HRV."


def _statistics(study: Study) -> Iterator[str]:
    table = study.table
    if study.scored.empty:
        return
    yield (
        f"A {study.unit} passed if the radar's heart rate was {study.scoring.words}. A refusal counted "
        f"as not passing, and errors are those of the {study.unit}s that were answered. Coverage is the "
        "share of time on which the radar's rates rest."
    )
    if "window_bpm" in study.offered:
        yield f"Heart rate was also compared over consecutive windows of {study.scoring.window_s:g} s."
    if table["matched_beats"].any():
        yield (
            f"Beats were matched within 75 ms after removing one constant delay per {study.unit}, and "
            "intervals were compared between adjacent matched beats."
        )
    if table["rmssd_error_ms"].notna().any():
        unaligned = (table["alignment"] == "failed").any()
        otherwise = ", or over all of each where they were not aligned" if unaligned else ""
        yield f"HRV was compared over the stretch that both signals cover{otherwise}."
    yield from _agreement(study)
    if study.comparison["difference_low"].notna().any():
        yield (
            f"Methods were compared in pairs on the same {study.unit}s, with 95 % confidence intervals from "
            f"{RESAMPLES} bootstrap resamples of the subjects (expanded percentiles), not corrected for "
            "multiple comparisons."
        )


def _agreement(study: Study) -> Iterator[str]:
    found = study.agreement[study.agreement["bias"].notna()]
    if found.empty:
        return
    yield "We give the Bland-Altman bias and 95 % limits of agreement, ICC(A,1) and Lin's concordance."
    yield repeats_by_kind(study)
    repeated = found[(found["subjects"] > 1) & (found["subjects"] < found["pairs"])]
    if len(repeated):
        yield "The limits for repeated measurements follow Bland and Altman (2007)."
    if found["bias_low"].isna().all():
        yield f"With fewer than {FEWEST_SUBJECTS} subjects, we give no confidence intervals."
        return
    coefficients = ", and those of the coefficients from leaving out each subject in turn (a jackknife)"
    yield (
        "The 95 % confidence intervals of the limits come from variance recovery"
        f"{coefficients if repeated['bias_low'].notna().any() else ''}."
    )
    yield (
        "We tested for proportional bias by regressing the error on the reference value, and report it where "
        f"the slope's interval excluded zero and the slope explained at least {TREND_PERCENT:g} % of the "
        "error's variance."
    )
