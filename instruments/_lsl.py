"""One stream of the Lab Streaming Layer (LSL), with its stamps moved onto the driver's clock."""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from instruments._clock import Clock
from instruments._errors import InstrumentError, LinkError, SettingError
from instruments._packets import Packet

SECOND_LOOK_S, RETRY_LOOK_S = 1.0, 1.5
MOST_ROWS = 4096
MOST_AHEAD_S, MOST_BEHIND_S = 2.0, 600.0  # stamps beyond these are from some other clock


class LslInlet:
    """Finds a stream by its name, and by its ``source_id`` if several have that name.

    A packet's ``arrived_s`` is the stream's own stamp of its last row, after LSL's clock correction.
    """

    def __init__(
        self,
        stream: str,
        *,
        source_id: str | None = None,
        timeout_s: float = 10.0,
        clock: Clock | None = None,
        transcript: Callable[[str], None] | None = None,
    ) -> None:
        self.name = f"The LSL stream {stream!r}"
        if any("'" in text and '"' in text for text in (stream, source_id or "")):
            raise SettingError(f"{self.name} cannot be looked for, as it has both kinds of quote. Rename it.")
        if find_spec("pylsl") is None:
            raise SettingError("LSL needs another package. Install it: pip install pylsl")
        self.identity: dict[str, str] = {}
        self.rate_hz, self.channel_count = 0.0, 0
        """As the stream states them. The rate is 0 if it states none."""
        self.correction_s = self.uncertainty_s = 0.0
        """What LSL last added to the stamps, and the most that any such correction may have been wrong."""
        self._wanted = {"name": stream, "source_id": source_id or ""}
        self._timeout_s, self._clock, self._note = timeout_s, clock or Clock(), transcript or (lambda _: None)
        self._inlet: Any = None
        self._lead_s, self._source_id = 0.0, ""

    def __enter__(self) -> Self:
        import pylsl

        self._lead_s = self._clock.now() - pylsl.local_clock()
        info = self._find(self._timeout_s)
        if info.channel_format() == pylsl.cf_string:
            raise SettingError(f"{self.name} holds text, not samples. Name a stream of numbers.")
        self.identity = {"model": "LSL stream", "type": info.type()}
        self.rate_hz, self.channel_count = info.nominal_srate(), info.channel_count()
        self._wanted["hostname"] = info.hostname()  # so that it is the same one after a break
        self._source_id = info.source_id()
        self._open(info)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Find it again if it was lost or stopped."""
        if self._inlet is None:
            info = self._find(RETRY_LOOK_S)
            if (info.nominal_srate(), info.channel_count()) != (self.rate_hz, self.channel_count):
                raise LinkError(f"{self.name} has come back with another rate or other channels.")
            self._open(info)

    def stop(self) -> None:
        self._inlet = None  # pylsl closes an inlet when the last reference to it goes

    def read(self) -> list[Packet]:
        """All that has come, cut wherever the stamps jump. It does not wait."""
        packets: list[Packet] = []
        while True:
            samples, times_s = self._pull()
            steps = np.diff(times_s) * self.rate_hz
            cuts = np.flatnonzero((steps > 1.5) | (self.rate_hz == 0)) + 1
            for rows, stamps_s in zip(np.split(samples, cuts), np.split(times_s, cuts), strict=True):
                if len(rows):
                    packets.append(Packet(rows, float(stamps_s[-1])))
            if len(samples) < MOST_ROWS:
                return packets

    def _pull(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        if self._inlet is None:
            raise LinkError(f"{self.name} is not open. Call start() first.")
        try:
            samples, stamps_s = self._inlet.pull_chunk(max_samples=MOST_ROWS, as_numpy=True)
        except RuntimeError as error:
            raise LinkError(f"{self.name} was lost. Check the program that sends it.") from error
        with suppress(RuntimeError):  # keep these samples; the next pull reports the loss
            self._correct()
        times_s = stamps_s + self.correction_s + self._lead_s
        if len(times_s) and not -MOST_BEHIND_S < times_s[-1] - self._clock.now() < MOST_AHEAD_S:
            raise InstrumentError(
                f"{self.name} has stamps that are not from LSL's clock. "
                "Have its program use pylsl.local_clock(), or push its samples with no stamp."
            )
        return np.array(samples, np.float64), times_s

    def _find(self, timeout_s: float) -> Any:
        import pylsl

        query = " and ".join(f"{key}={_quoted(text)}" for key, text in self._wanted.items() if text)
        self._note(f"> look for {self._wanted['name']!r}")
        found = pylsl.resolve_bypred(query, 1, timeout_s)
        if not found:
            raise LinkError(
                f"{self.name} was not found. Start the program that sends it, and check the name, whose "
                "capitals count, and the firewall."
            )
        known = self._wanted["source_id"] or self._source_id
        if not known or found[0].source_id() != known:  # or somebody else's subject could be recorded
            found = pylsl.resolve_bypred(query, 2, SECOND_LOOK_S) or found
        if len(found) > 1:
            names = ", ".join(sorted(repr(each.source_id()) for each in found))
            raise SettingError(f"{self.name} is sent by several programs. Give one's source_id: {names}.")
        return found[0]

    def _open(self, info: Any) -> None:
        import pylsl

        # LSL's own recovery would hide the break.
        self._inlet = pylsl.StreamInlet(info, recover=False)
        try:
            self._correct()
            self._inlet.open_stream(self._timeout_s)
        except RuntimeError as error:
            self.stop()
            raise LinkError(f"{self.name} was found, but does not answer. Check the firewall.") from error
        self._note(f"< {info.channel_count()} channels at {info.nominal_srate():g} Hz")

    def _correct(self) -> None:
        """pylsl does not pass on the uncertainty, which is the round trip of LSL's best probe."""
        from pylsl.lib import lib
        from pylsl.util import handle_error

        remote_s, uncertainty_s, code = ctypes.c_double(), ctypes.c_double(), ctypes.c_int()
        ask = lib.lsl_time_correction_ex
        ask.restype = ctypes.c_double
        results = ctypes.byref(remote_s), ctypes.byref(uncertainty_s)
        correction_s = ask(self._inlet.obj, *results, ctypes.c_double(self._timeout_s), ctypes.byref(code))
        handle_error(code)
        self.correction_s, self.uncertainty_s = correction_s, max(self.uncertainty_s, uncertainty_s.value)


def _quoted(text: str) -> str:
    """For LSL's queries, which have no way to escape a quote."""
    return f'"{text}"' if "'" in text else f"'{text}'"
