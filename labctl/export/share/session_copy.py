"""A copy of a session with its samples and their timing, and nothing that anybody typed."""

import shutil
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from labctl.export.share.labels import Labels
from labctl.measurement.model import Measurement
from labctl.sessions import records
from labctl.sessions.journal import Journal, read_events, write_json
from labctl.study.entry import Entry

_NO_DATE = datetime(2000, 1, 1, tzinfo=UTC)
_AS_THEY_ARE = ("segment", "waiting", "data", "sync", "frame_times", "readout", "phase_end")


def copy_session(entry: Entry, measurement: Measurement, folder: Path, labels: Labels, number: int) -> None:
    source, facts = measurement.path, measurement.stored.facts
    assert source is not None
    header = {
        "format": records.FORMAT,
        "format_version": measurement.stored.format_version,
        "labctl_version": facts["labctl_version"],
        # Runs with one date would be taken for copies of each other.
        "created": (_NO_DATE + timedelta(seconds=number)).isoformat(timespec="milliseconds"),
        "subject": labels.subject(entry),
        "protocol": "shared",
        "bench": "",
        "simulated": facts["simulated"],
        "factors": {key: level for key, level in labels.factors(entry).items() if key in facts["factors"]},
        "take": None,
        "details": _numbers(facts["details"]),
    }
    (folder / records.STREAMS_FOLDER).mkdir(parents=True)
    write_json(folder / records.HEADER_FILE, header)
    for segment in measurement.stored.segments:
        labels.note("stream", segment.stream)  # one from LSL has a name that somebody typed
        shutil.copyfile(source / segment.file, folder / segment.file)
    with closing(Journal(folder / records.JOURNAL_FILE)) as journal:
        journal.append("start", header=header)
        for event in read_events(source / records.JOURNAL_FILE, []):
            if (changes := _changes(event["event"], event, labels)) is not None:
                journal.append(**{key: value for key, value in event.items() if key != "n"} | changes)
        journal.append("end", status=facts["status"], message="")


def _changes(kind: str, event: dict[str, Any], labels: Labels) -> dict[str, Any] | None:
    """None for an event that is left out: notes, cues, verdicts and any that is unknown."""
    match kind:
        case "phase":
            return {"name": labels.phase(event["name"]), "details": _numbers(event["details"])}
        case "instrument":
            # Maker and model, without the serial number.
            identity = ",".join(event["identity"].split(",")[:2])
            return {"identity": identity, "settings": _scrubbed(event["settings"], labels)}
        case "gap":
            return {"reason": labels.text(event["reason"])}
        case "warning":
            return {"text": labels.text(event["text"])}
    return {} if kind in _AS_THEY_ARE else None


def _numbers(details: dict[str, Any]) -> dict[str, Any]:
    def numeric(value: Any) -> bool:
        return all(map(numeric, value)) if isinstance(value, list) else isinstance(value, int | float)

    return {key: value for key, value in details.items() if numeric(value)}


def _scrubbed(value: Any, labels: Labels) -> Any:
    if isinstance(value, dict):
        return {key: _scrubbed(item, labels) for key, item in value.items()}
    if isinstance(value, list):
        return [_scrubbed(item, labels) for item in value]
    return labels.text(value) if isinstance(value, str) else value
