"""EDF+, which has 16 bits, a whole number of samples a record, and no NaN."""

import math
import re
from collections.abc import Iterator
from datetime import timedelta

import edfio
import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.export.content import Content, Job, columns
from labctl.processing._peaks import runs

_MOST_SIGNALS = 640
_FLOOR_MARGIN = 0.01  # of the range: keeps the digital minimum free to mean "no data"


def write_edf(job: Job) -> None:
    content, stored = job.content, job.content.measurement.stored
    origin_s, end_s = content.span_s
    records = math.ceil(end_s - origin_s - 1e-6)
    signals: list[edfio.EdfSignal] = []
    annotations = [*_remarks(content), *_events(content, origin_s)]
    for role, track in content.tracks():
        named, rate_hz = columns(role, track.samples), max(1, round(track.rate_hz))
        if len(signals) + len(named) > _MOST_SIGNALS:
            raise LabctlError(f"EDF readers take at most {_MOST_SIGNALS} signals. Use --to hdf5 or mat.")
        exact = abs(rate_hz / track.rate_hz - 1) * len(track.samples) < 0.01
        remark = "" if exact else f"Interpolated from {track.rate_hz:.8g} Hz"
        for n, (name, given) in enumerate(named.items()):
            samples = np.full(records * rate_hz, np.nan)
            if exact:
                samples[: len(given)] = given[: len(samples)]
            else:
                positions = np.arange(len(samples)) * (track.rate_hz / rate_hz)
                samples = np.interp(positions, np.arange(len(given)), given, right=np.nan)
            signals.append(_signal(name, track.unit, samples, rate_hz, remark, content.measurement.simulated))
            if n and track.samples.ndim > 1:  # the channels of a frame go missing together
                continue
            label = name if track.samples.ndim == 1 else role
            annotations += _no_data(label[:16], samples, rate_hz)
            if not exact:
                words = f"{label}: interpolated from {track.rate_hz:.8g} to {rate_hz} Hz for EDF."
                job.notices.append(Notice("interpolated", role, words))
    if not signals:
        raise LabctlError("EDF needs a waveform, and this recording is only a list. Use --to csv or kubios.")
    start = stored.facts["created"] + timedelta(seconds=origin_s) if "created" in stored.facts else None
    facts = [_word(stored.labels["protocol"])] if "protocol" in stored.labels else []
    if content.measurement.simulated:
        facts.append("simulated")
    edf = edfio.Edf(
        signals,
        patient=edfio.Patient(code=stored.labels.get("subject", "X")),
        recording=edfio.Recording(
            startdate=start and start.date(), equipment_code="labctl", additional=facts
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        data_record_duration=1,
        annotations=annotations,
    )
    # Not through numpy's tofile, which can lose the end of a file to a full disk without a word.
    job.new_file(".edf").write_bytes(edf.to_bytes())


def _word(text: str) -> str:
    return re.sub(r"[^!-~]", "_", text)[:32] or "X"


def _signal(
    name: str, unit: str, samples: Floats, rate_hz: int, remark: str, simulated: bool
) -> edfio.EdfSignal:
    known = np.isfinite(samples)
    low, high = (samples[known].min(), samples[known].max()) if known.any() else (0.0, 0.0)
    scale = 1.0
    if 0 < max(abs(low), abs(high)) < 1e-4:  # the header has 8 characters for each limit
        scale, unit = 1e6, f"u{unit}" if unit else "1e-6"
    elif max(abs(low), abs(high)) > 9e6:
        scale, unit = 1e-6, f"M{unit}" if unit else "1e6"
    low, high = low * scale, high * scale
    margin = _FLOOR_MARGIN * (high - low or 1.0)
    signal = edfio.EdfSignal(
        np.where(known, samples * scale, low),
        rate_hz,
        label=name[:16],
        transducer_type="simulated" if simulated else "",
        physical_dimension=_word(unit)[:8] if unit else "",
        physical_range=(float(low - margin), float(high + margin)),
        prefiltering=remark,
    )
    signal.digital[~known] = signal.digital_min
    return signal


def _no_data(label: str, samples: Floats, rate_hz: int) -> list[edfio.EdfAnnotation]:
    return [
        edfio.EdfAnnotation(first / rate_hz, (stop - first) / rate_hz, f"No data: {label}")
        for first, stop in runs(~np.isfinite(samples)).tolist()
    ]


def _remarks(content: Content) -> Iterator[edfio.EdfAnnotation]:
    measurement, stored = content.measurement, content.measurement.stored
    remarks = ["Simulated recording"] if measurement.simulated else []
    if measurement.carrier_hz:
        remarks.append(f"Carrier: {measurement.carrier_hz:.12g} Hz")
    remarks += [f"{name}: {axis[0]:.9g} to {axis[-1]:.9g}" for name, axis in measurement.axes.items()]
    if stored.exclusion:
        remarks.append(stored.exclusion)
    remarks += [f"Factor: {name} = {value}" for name, value in stored.facts.get("factors", {}).items()]
    remarks += [f"Note: {note}" for note in stored.facts.get("notes", ())]
    remarks += [f"Warning: {warning}" for warning in stored.facts.get("warnings", ())]
    for remark in remarks:
        # Control characters are EDF's own separators.
        yield edfio.EdfAnnotation(0, None, "".join(c if c.isprintable() else " " for c in remark))


def _events(content: Content, origin_s: float) -> Iterator[edfio.EdfAnnotation]:
    events: list[tuple[float, float | None, str]] = [
        (phase.start_s, phase.end_s, phase.name if phase.finished else f"{phase.name} (unfinished)")
        for phase in content.measurement.phases
    ]
    for name, table in content.lists.items():
        for row in (dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)):
            words = f"{row['heart_rate_bpm']:g} bpm" if "heart_rate_bpm" in row else name
            events.append(
                (
                    next(iter(row.values())),
                    row.get("end_s"),
                    f"{words} ectopic" if row.get("ectopic") else words,
                )
            )
    for start_s, end_s, words in events:
        if start_s < content.window_s[1] and (start_s if end_s is None else end_s) >= origin_s:
            start_s = max(float(start_s), origin_s)
            length_s = None if end_s is None else round(float(end_s) - start_s, 6)
            yield edfio.EdfAnnotation(round(start_s - origin_s, 6), length_s, words)
