"""LSL streams that other programs can follow: the cues, and the monitor's rates and beats."""

import uuid
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from labctl._errors import LabctlError
from labctl.acquisition._name_clash import require_drivers


def require_lsl() -> None:
    """Before any instrument is touched. It does not load LSL, which a simulation must first keep local."""
    if find_spec("pylsl") is None:
        raise LabctlError("--lsl needs another package. Install it: pip install pylsl")


class Outlet:
    """The stream ``labctl-WHAT``. It holds the numbers named in ``channels``, or else text."""

    def __init__(self, what: str, channels: Sequence[str] = (), *, simulated: bool, local: bool) -> None:
        """``local`` keeps it, and all else that this program does with LSL, on this computer."""
        if local:
            require_drivers()
            from instruments.sim import keep_lsl_local

            keep_lsl_local()
        import pylsl

        source_id = f"labctl-{'simulated-' if simulated else ''}{uuid.uuid4().hex}"
        sort, form = ("Vitals", "float32") if channels else ("Markers", "string")
        # Irregular, since a busy monitor skips a second.
        info = pylsl.StreamInfo(f"labctl-{what}", sort, len(channels) or 1, 0.0, form, source_id)
        info.set_channel_labels(list(channels) or [what])
        info.desc().append_child_value("simulated", "true" if simulated else "false")
        self._outlet, self._now = pylsl.StreamOutlet(info), pylsl.local_clock

    def send(self, sample: Sequence[Any], ago_s: float = 0.0) -> None:
        self._outlet.push_sample(list(sample), self._now() - ago_s)
