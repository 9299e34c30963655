"""The verdict and the methods paragraph, from what was really run."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from labctl import __version__
from labctl.analysis._study.recordings import UNNAMED
from labctl.processing._estimate import METHODS
from labctl.report._format import MISSING, number
from labctl.report._study import Study
from labctl.sessions import Instrument, Session
from labctl.validation._pool import agreement_table, pool

_KINDS = {
    "hold": "a breath-hold",
    "breathe": "normal breathing",
    "paced": "paced breathing",
    "empty": "an empty room",
}
_REFERENCES = {"ecg": "an ECG", "pulse": "a pulse sensor", "beats": "a list of beat times"}
_FIDUCIALS = {
    "ecg": "ECG beats were timed at the apex of the QRS complex.",
    "pulse": "Pulse beats were timed at the steepest point of the upstroke.",
}
_SYNCS = {
    "same-converter": "sampling on one converter",
    "hardware-trigger": "a hardware trigger",
    "recorded-trigger": "a recorded trigger pulse",
    "software": "software timestamps",
}
_ALIGNMENTS = {
    "file": "the timing that the files state",
    "given": "a stated offset",
    "assumed": "assuming that both started together",
    "data": "fitting offset and clock drift to the beats themselves, which absorbs any steady rate error",
}
# What a reader needs beyond the method's one sentence. It follows docs/reference/auto.md.
_AUTO = (
    "In blocks of up to 64 s, matched filtering of a whitened displacement waveform (0.6-18 Hz) and up to "
    "four log envelopes (3-80 Hz) alternated with a dynamic-programming choice of the beat sequence under a "
    "heavy-tailed interval prior. Beats with a posterior probability under 0.5 were left out, and no "
    "interval was taken across them. Unless timed on the chest's vibration, faint beats were moved to "
    "remove the variance that timing noise was expected to add to the beat-to-beat changes. Where no single "
    "beats could be timed, any heart rate came from the spectrum, without HRV."
)
_REPEATED = (
    "allowing for repeated measurements per subject (Bland and Altman 2007), with confidence intervals by "
    "variance recovery for the limits and by a jackknife over subjects for the coefficients"
)


def count(n: int, noun: str) -> str:
    return f"{n} {noun}{'' if n == 1 else 's'}"


def _listed(items: Iterable[str], joint: str = "and") -> str:
    *rest, last = list(dict.fromkeys(items)) or [""]
    return f"{', '.join(rest)} {joint} {last}" if rest else last


def _range(values: Iterable[float | None], unit: str, scale: float = 1.0) -> str:
    """Empty if no value is known."""
    known = sorted({float(f"{value * scale:.4g}") for value in values if value is not None})
    if len(known) > 4:
        return f"{known[0]:g} to {known[-1]:g} {unit}"
    return f"{_listed((f'{value:g}' for value in known), 'or')} {unit}" if known else ""


def verdict(study: Study) -> tuple[bool | None, str, list[str]]:
    """Whether the first method passed throughout, one sentence that says so, and the figures behind it."""
    rows = study.table[study.table["method"] == study.methods[0]]
    pooled, limits = pool(rows).iloc[0], agreement_table(rows).iloc[0]
    scored, passed, empty, false = pooled[["scored", "passed", "empty_rooms", "false_detections"]]
    good = bool(passed == scored and not false) if scored or empty else None
    headline, details = "No heart rate could be scored against a reference.", []
    if scored:
        headline = f"{passed} of {count(scored, 'phase')} passed with the method {study.methods[0]}."
        details.append(
            f"{pooled['failed']} failed and {pooled['refused']} refused, at 10 % or 5 bpm, whichever is "
            f"greater. Coverage {number(pooled['coverage_percent'], 0)} %."
        )
    if pd.notna(pooled["mae_bpm"]):
        details.append(f"Mean absolute heart rate error {pooled['mae_bpm']:.2f} bpm.")
    if pd.notna(limits["bias"]):
        bias, lower, upper = (number(limits[key], 2) for key in ("bias", "lower_limit", "upper_limit"))
        details.append(f"Bias {bias} bpm, 95 % limits of agreement {lower} to {upper} bpm.")
    if empty:
        details.append(f"A false heart rate in {false} of {count(empty, 'empty-room phase')}.")
    details += [_left_out(study), *study.cautions]
    if (rows["alignment"] == "data").any():
        details.append("Aligning from the data hides any steady error in the radar's heart rate.")
    if not scored and empty:
        headline = details.pop(0)
    return good, f"Simulated data: {headline}" if study.simulated else headline, details


def _left_out(study: Study) -> str:
    whole = int((study.exclusions["phase"] == "").sum())
    amounts = ((whole, "recording"), (len(study.exclusions) - whole, "phase"))
    if study.exclusions.empty:
        return "Nothing was excluded."
    were = "was" if len(study.exclusions) == 1 else "were"
    return f"{_listed(count(n, noun) for n, noun in amounts if n)} {were} excluded, for the reasons listed."


def methods_paragraph(study: Study) -> str:
    sessions = [entry.session for entry, _ in study.included if entry.session]
    views = [view for _, finding in study.included for view in finding.views]
    sentences = [
        *_design(study),
        *_equipment(study, sessions, views),
        *_synchronisation(
            study, [e.session for e, _ in study.included if e.session and not e.options.reference]
        ),
        *_processing(study),
        *_statistics(study),
        _left_out(study),
    ]
    return " ".join(sentences)


def _design(study: Study) -> Iterable[str]:
    table = study.table
    if study.simulated:
        yield "All data were simulated: no person and no instrument was measured."
    subjects = count(table["subject"].nunique(), "simulated subject" if study.simulated else "subject")
    whose = "" if (table["subject"] == UNNAMED).any() else f" of {subjects}"
    lengths = {
        str(kind): _range(rows["duration_s"].round(), "s") for kind, rows in table.groupby("kind", sort=False)
    }
    what = f"lasting {lengths.get('recording')}"
    if list(lengths) != ["recording"]:
        phases = (f"{_KINDS.get(kind, 'imported files')} ({length})" for kind, length in lengths.items())
        what = f"comprising {_listed(phases)}"
    yield f"We analysed {count(len(study.included), 'recording')}{whose}, {what}."
    factors = [
        f"{one.title[:1].lower()}{one.title[1:]} ({', '.join(levels)}{f' {one.unit}'.rstrip()})"
        for one in study.factors.values()
        if len(levels := [level for level in study.levels(one) if level != MISSING]) > 1
    ]
    if factors:
        yield f"We varied {_listed(factors)}."


def _equipment(study: Study, sessions: list[Session], views: list[dict[str, Any]]) -> Iterable[str]:
    carrier = _range((view["carrier_hz"] for view in views), "GHz", 1e-9)
    power = _range((segment.power_dbm for one in sessions for segment in one.segments), "dBm")
    if rate := _range((view["radar_rate_hz"] for view in views), "Hz"):
        radar = (
            f"The radar ran at {' and '.join(filter(None, (carrier, power)))}, and"
            if carrier
            else "The radar"
        )
        yield f"{radar} was sampled at {rate}."
    if kinds := list(study.table["reference_kind"].dropna().unique()):
        rate = _range((view["reference_rate_hz"] for view in views), "Hz")
        sensor = _listed((_REFERENCES[kind] for kind in kinds), "or")
        yield f"The reference was {sensor}{f', sampled at {rate}' if rate else ''}."
    if sources := list(study.table["respiration_reference"].dropna().unique()):
        names = ({"belt": "a belt", "pace": "the cued pace"}[source] for source in sources)
        yield f"Respiration was scored against {_listed(names, 'or')}."
    if models := [_model(instrument) for one in sessions for instrument in one.instruments]:
        yield f"Signals were recorded with the {_listed(models)}."


def _model(instrument: Instrument) -> str:
    """Maker and model, without the serial number and firmware."""
    return " ".join(part.strip() for part in instrument.identity.split(",")[:2]) or instrument.name


def _synchronisation(study: Study, sessions: list[Session]) -> Iterable[str]:
    if study.table["reference_kind"].isna().all():
        return
    syncs = [
        segment.sync
        for one in sessions
        for segment in one.segments
        if any(column.role in ("radar", "ecg", "pulse") for column in segment.columns)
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
        yield f"Streams were synchronised by {_listed(ways, 'or')}."
    for source, rows in study.table.groupby("alignment", sort=False):
        if source in _ALIGNMENTS:
            recordings = count(rows["recording"].nunique(), "recording")
            yield f"In {recordings}, radar and reference were aligned by {_ALIGNMENTS[str(source)]}."


def _processing(study: Study) -> Iterable[str]:
    yield f"All processing used labctl {__version__}; no radar estimate had access to the reference."
    for name, changes in study.recipe.methods.items():
        method = METHODS[name]
        values = ", ".join(f"{key} = {value}" for key, value in changes.items())
        settings = f"default settings but for {values}" if values else "default settings"
        about = f" ({method.source}; {settings})" if method.defaults else ""
        yield f"Method {name}{about}: {method.description}"
        if name == "auto":
            yield _AUTO
    for kind in study.table["reference_kind"].dropna().unique():
        if kind in _FIDUCIALS:
            yield _FIDUCIALS[kind]
    if study.recipe.normal_to_normal:
        yield "Intervals more than 20 % from the local median were left out of the HRV."


def _statistics(study: Study) -> Iterable[str]:
    table = study.table
    if not table["scored_s"].any():
        return
    yield (
        "A heart rate passed if it was within 10 % or 5 bpm of the reference, whichever was greater; "
        "a refusal counted as not passing."
    )
    if table["matched_beats"].any():
        yield "Beats were matched within 75 ms after removing one constant delay per phase."
    if table["rmssd_error_ms"].notna().any():
        short = ", and is ultra-short (under 5 min)" if table["duration_s"].min() < 285 else ""
        yield f"HRV was compared over the span that both signals cover{short}."
    if (pairs := agreement_table(table))["bias"].notna().any():
        repeated = 1 < pairs["subjects"].max() < pairs["pairs"].max()
        how = _REPEATED if repeated else "treating the phases as independent"
        yield f"We give Bland-Altman bias and 95 % limits, ICC(A,1) and Lin's concordance, {how}."
