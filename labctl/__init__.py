"""Capture, analyse and validate Doppler radar measurements of heartbeat and breathing.

The public API is the ``__all__`` of this package and of its sub-packages; see docs/reference/api.md.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from labctl._errors import LabctlError, RunError
from labctl._notice import Notice
from labctl._version import __version__ as __version__

if TYPE_CHECKING:
    from labctl.acquisition import Run, Session, open_session, run_protocol
    from labctl.analysis import Analysis, analyze, open_review
    from labctl.campaign import run_campaign
    from labctl.formats import Channel, Recording, read
    from labctl.processing import Vitals, estimate, estimate_people, estimate_reference
    from labctl.study import open_study

__all__ = [
    "Analysis",
    "Channel",
    "LabctlError",
    "Notice",
    "Recording",
    "Run",
    "RunError",
    "Session",
    "Vitals",
    "analyze",
    "estimate",
    "estimate_people",
    "estimate_reference",
    "open_review",
    "open_session",
    "open_study",
    "read",
    "run_campaign",
    "run_protocol",
]

# Imported on first use, so that `import labctl` and `labctl --help` stay quick.
_HOMES = {
    "acquisition": ("Run", "Session", "open_session", "run_protocol"),
    "analysis": ("Analysis", "analyze", "open_review"),
    "campaign": ("run_campaign",),
    "formats": ("Channel", "Recording", "read"),
    "processing": ("Vitals", "estimate", "estimate_people", "estimate_reference"),
    "report": (),
    "study": ("open_study",),
    "validation": (),
}

if not TYPE_CHECKING:

    def __getattr__(name):
        for package, names in _HOMES.items():
            if name == package or name in names:
                module = _import_module(f"labctl.{package}")
                return module if name == package else getattr(module, name)
        raise AttributeError(f"module 'labctl' has no attribute {name!r}")

    def __dir__():
        return [*__all__, *_HOMES]
