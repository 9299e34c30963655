"""Timed, synchronised capture, and the sessions that it stores."""

from labctl.acquisition._listener import Cue, Listener
from labctl.acquisition._run_protocol import run_protocol
from labctl.acquisition.protocol.phases import Run
from labctl.sessions import (
    Column,
    Gap,
    Instrument,
    Phase,
    Readouts,
    Segment,
    Session,
    ShownCue,
    Signal,
    Sync,
    Take,
    open_session,
)

__all__ = [
    "Column",
    "Cue",
    "Gap",
    "Instrument",
    "Listener",
    "Phase",
    "Readouts",
    "Run",
    "Segment",
    "Session",
    "ShownCue",
    "Signal",
    "Sync",
    "Take",
    "open_session",
    "run_protocol",
]
