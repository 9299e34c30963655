"""The session store. docs/reference/sessions.md defines the format."""

from labctl.sessions.reader import Session, find_sessions, is_session, open_session
from labctl.sessions.records import (
    Column,
    Factor,
    Gap,
    Instrument,
    Phase,
    PhaseKind,
    Readouts,
    Segment,
    ShownCue,
    Signal,
    Status,
    Sync,
    SyncKind,
    Take,
    Verdict,
)
from labctl.sessions.segment_writer import FrameWriter, SegmentWriter
from labctl.sessions.writer import SessionWriter, add_note, add_verdict

__all__ = [
    "Column",
    "Factor",
    "FrameWriter",
    "Gap",
    "Instrument",
    "Phase",
    "PhaseKind",
    "Readouts",
    "Segment",
    "SegmentWriter",
    "Session",
    "SessionWriter",
    "ShownCue",
    "Signal",
    "Status",
    "Sync",
    "SyncKind",
    "Take",
    "Verdict",
    "add_note",
    "add_verdict",
    "find_sessions",
    "is_session",
    "open_session",
]
