"""EDF+, which has 16 bits, a whole number of samples a record, and no NaN."""

import math
import re
from collections.abc import Iterator
from datetime import timedelta

import edfio
import numpy as np

from labctl._arrays import Floats
from labctl.analysis._export.content import Job, Track, labels, origin_s, tracks
from labctl.sessions import Session

_FLOOR_MARGIN = 0.01  # of the range: keeps the digital minimum free to mean "no data"


def write_edf(job: Job) -> None:
    session = job.session
    records = math.ceil(max(segment.end_s for segment in session.segments) - origin_s(session) - 1e-6)
    signals, annotations = [], list(_annotations(session))
    for track in tracks(session):
        rate_hz = max(1, round(track.rate_hz))
        samples = np.full(records * rate_hz, np.nan)
        remark = ""
        if abs(rate_hz / track.rate_hz - 1) * len(track.samples) < 0.01:
            samples[: len(track.samples)] = track.samples[: len(samples)]
        else:
            positions = np.arange(len(samples)) * (track.rate_hz / rate_hz)
            samples = np.interp(positions, np.arange(len(track.samples)), track.samples, right=np.nan)
            remark = f"Interpolated from {track.rate_hz:.8g} Hz"
            job.notices.append(
                f"{track.name}: interpolated from {track.rate_hz:.8g} to {rate_hz} Hz for EDF."
            )
        annotations += _no_data(track.name[:16], samples, rate_hz)
        signals.append(_signal(track, samples, rate_hz, remark, session.simulated))
    start = session.created + timedelta(seconds=origin_s(session))
    facts = [_word(session.protocol), *(["simulated"] if session.simulated else [])]
    edf = edfio.Edf(
        signals,
        patient=edfio.Patient(code=session.subject),
        recording=edfio.Recording(startdate=start.date(), equipment_code="labctl", additional=facts),
        starttime=start.time().replace(microsecond=0),
        data_record_duration=1,
        annotations=annotations,
    )
    edf.write(job.new_file(".edf"))


def _word(text: str) -> str:
    return re.sub(r"[^!-~]", "_", text)[:32] or "X"


def _signal(track: Track, samples: Floats, rate_hz: int, remark: str, simulated: bool) -> edfio.EdfSignal:
    known, unit = np.isfinite(samples), track.unit
    low, high = (samples[known].min(), samples[known].max()) if known.any() else (0.0, 0.0)
    scale = 1.0
    if 0 < max(abs(low), abs(high)) < 1e-4:  # the header has 8 characters for each limit
        scale, unit = 1e6, f"u{unit}" if unit else "1e-6"
    low, high = low * scale, high * scale
    margin = _FLOOR_MARGIN * (high - low or 1.0)
    signal = edfio.EdfSignal(
        np.where(known, samples * scale, low),
        rate_hz,
        label=track.name[:16],
        transducer_type="simulated" if simulated else "",
        physical_dimension=_word(unit)[:8] if unit else "",
        physical_range=(float(low - margin), float(high + margin)),
        prefiltering=remark,
    )
    signal.digital[~known] = signal.digital_min
    return signal


def _no_data(label: str, samples: Floats, rate_hz: int) -> list[edfio.EdfAnnotation]:
    edges = np.flatnonzero(np.diff(~np.isfinite(samples), prepend=False, append=False)).reshape(-1, 2)
    return [
        edfio.EdfAnnotation(first / rate_hz, (stop - first) / rate_hz, f"No data: {label}")
        for first, stop in edges.tolist()
    ]


def _annotations(session: Session) -> Iterator[edfio.EdfAnnotation]:
    carrier_hz = labels(session).get("carrier_hz")
    remarks = [
        *(["Simulated recording"] if session.simulated else []),
        *([f"Carrier: {carrier_hz:.12g} Hz"] if carrier_hz else []),
        *([session.exclusion] if session.exclusion else []),
        *(f"Factor: {name} = {value}" for name, value in session.factors.items()),
        *(f"Note: {note}" for note in session.notes),
    ]
    for remark in remarks:
        # Control characters are EDF's own separators.
        yield edfio.EdfAnnotation(0, None, "".join(c if c.isprintable() else " " for c in remark))
    for phase in session.phases:
        name = phase.name if phase.finished else f"{phase.name} (unfinished)"
        yield edfio.EdfAnnotation(
            round(phase.start_s - origin_s(session), 6), round(phase.duration_s, 6), name
        )
