"""The steps that all the scopes share."""

import math
import re
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from instruments._dialect import SLOW_COMMAND_S, Dialect, Identity, check_number, steps_from
from instruments._errors import SettingError
from instruments._link import Link
from instruments._scope.settings import ScopeChannel, ScopeSettings

# Scopes reach a slow rate by dropping samples, which folds mains hum down among the heart rates. So they
# run at the first of these that their memory holds, and the host filters.
_FAST_RATES_HZ = (1000, 500, 250, 200, 125, 100, 50)


class Timebase(NamedTuple):
    points: int
    duration_s: float

    @property
    def rate_hz(self) -> float:
        return self.points / self.duration_s


class ScopeTrace(NamedTuple):
    volts: NDArray[np.float64]
    clipped: NDArray[np.bool_]
    spacing_s: float
    first_s: float  # relative to the trigger


class Preamble(NamedTuple):
    """The ten fields that Keysight and Rigol scopes begin with."""

    format: float
    type: float
    points: float
    averages: float
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float

    @property
    def first_s(self) -> float:
        return self.x_origin - self.x_reference * self.x_increment


class ScopeDialect(Dialect):
    """A subclass supplies the commands of its family."""

    models: ClassVar[str]
    """A regular expression for the start of the family's model names."""
    set_up: ClassVar[tuple[str, ...]]
    """From a reset to a stopped scope with an edge trigger."""
    arming_s: ClassVar[float] = 0.0
    """Time to allow for arming, if ``ready`` cannot tell."""

    queries: ClassVar[dict[str, str]]
    """By name, for the settings that a record depends on."""
    channel_queries: ClassVar[dict[str, str]] = {
        "scale": ":CHAN{}:SCAL?",
        "offset": ":CHAN{}:OFFS?",
        "coupling": ":CHAN{}:COUP?",
        "probe": ":CHAN{}:PROB?",
        "display": ":CHAN{}:DISP?",
    }
    """The same for each channel, with {} for its number."""

    def __init__(self, link: Link, identity: Identity) -> None:
        super().__init__(link, identity)
        self.external = False
        self.channels: dict[int, ScopeChannel] = {}
        self.record = Timebase(1, 1.0)
        """As the scope takes it, before the host filters it down."""

    @classmethod
    @abstractmethod
    def timebase(cls, settings: ScopeSettings, model: str, name: str) -> Timebase:
        """The shortest and slowest record that satisfies the settings, worked out without connecting."""

    @classmethod
    def covers(cls, model: str) -> bool:
        return bool(re.match(cls.models, model, re.IGNORECASE))

    @classmethod
    def inputs(cls, model: str) -> int:
        """Makers put the number of channels in the last digit of the model."""
        match = re.search(r"\d\d([24])(?!\d)", model)
        return int(match[1]) if match else 4

    @classmethod
    def check(cls, settings: ScopeSettings, model: str, name: str) -> tuple[Timebase, int]:
        """The record to take, and how many of its samples the host then filters into one."""
        for channel in used_channels(settings):
            check_number(name, "channel", channel.number, 1, cls.inputs(model), whole=True)
        slowest = cls.timebase(settings, model, name)
        for rate_hz in takewhile(lambda hz: hz > slowest.rate_hz, _FAST_RATES_HZ):
            with suppress(SettingError):
                record = cls.timebase(replace(settings, rate_hz=rate_hz), model, name)
                return record, times_faster(record.rate_hz, slowest.rate_hz)
        return slowest, 1

    def prepare(self) -> None:
        self.link.write("*RST")
        with self.link.patient(SLOW_COMMAND_S):
            self.link.query("*OPC?")
        self.link.write("*CLS")
        self.link.command(*self.set_up)
        self.channels = {}

    def watched(self) -> dict[str, str]:
        return self.queries | {
            f"channel {number} {name}": query.format(number)
            for number in self.channels
            for name, query in self.channel_queries.items()
        }

    def configure(self, settings: ScopeSettings) -> ScopeSettings:
        """Returns the settings as read back."""
        wanted, factor = self.check(settings, self.identity.model, self.link.name)
        self.external = settings.trigger_channel is not None
        channels = used_channels(settings)
        for number in range(1, self.inputs(self.identity.model) + 1):
            self.show(number, any(channel.number == number for channel in channels))
        self.channels = {channel.number: self.set_channel(channel) for channel in channels}
        first = self.channels[channels[0].number]
        if settings.trigger_channel is None:  # out of the signal's way, since the trigger will be forced
            self.set_trigger(first.number, first.offset_v + 0.49 * first.range_v)
        else:
            self.set_trigger(settings.trigger_channel, settings.trigger_level_v)
        self.record = self.set_timebase(wanted)
        return replace(
            settings,
            channels=[self.channels[channel.number] for channel in settings.channels],
            rate_hz=self.record.rate_hz / times_faster(self.record.rate_hz, wanted.rate_hz / factor),
            duration_s=self.record.duration_s,
        )

    def show(self, number: int, shown: bool) -> None:
        if shown:
            self.link.command(f":CHAN{number}:DISP 1")
        else:  # the model's name may promise an input that it lacks
            self.link.accepts(f":CHAN{number}:DISP 0")

    @abstractmethod
    def set_channel(self, channel: ScopeChannel) -> ScopeChannel:
        """Returns the channel as read back."""

    @abstractmethod
    def set_trigger(self, number: int, level_v: float) -> None: ...

    @abstractmethod
    def set_timebase(self, wanted: Timebase) -> Timebase:
        """Put the trigger at the left of the record if possible, and read back."""

    @abstractmethod
    def ready(self) -> bool:
        """Whether it would take a trigger now. An earlier one is lost."""

    @abstractmethod
    def read(self, number: int) -> ScopeTrace:
        """One channel of the stopped record."""

    def stop(self) -> None:
        self.link.write(":STOP")

    def force(self, command: str) -> None:
        """A software start is a forced trigger, sent as soon as the scope is ready for one."""
        self.link.write(command)
        self.urgent = False

    def positive(self, query: str) -> float:
        if (value := self.link.number(query)) <= 0:
            raise self.link.unexpected(f"{value:g}", query)
        return value

    def preamble(self, format_code: int) -> Preamble:
        reply = self.link.query(":WAV:PRE?")
        fields = [self.link.parse(field, ":WAV:PRE?") for field in reply.split(",")[:10]]
        if len(fields) < 10 or fields[0] != format_code or min(fields[4], fields[7]) <= 0:
            raise self.link.unexpected(reply, ":WAV:PRE?")
        return Preamble(*fields)


def used_channels(settings: ScopeSettings) -> list[ScopeChannel]:
    """The recorded channels, and the trigger's, which takes memory too."""
    channels = list(settings.channels)
    if settings.trigger_channel not in (None, *(channel.number for channel in channels)):
        assert settings.trigger_channel is not None
        channels.append(ScopeChannel(settings.trigger_channel, range_v=max(16, 4 * settings.trigger_level_v)))
    return channels


def times_faster(fast_hz: float, slow_hz: float) -> int:
    return max(1, math.floor(fast_hz / slow_hz + 1e-4))  # a preamble has few digits


def points_for(rate_hz: float, duration_s: float) -> int:
    return math.ceil(rate_hz * duration_s - 1e-6)


def check_fits(
    name: str, record: Timebase, most_points: int, longest_s: float, rate_steps: Sequence[float] = ()
) -> Timebase:
    """``rate_steps`` are for a scope that rounds the rate up, so that the one advised does fit."""
    if record.duration_s > longest_s:
        raise SettingError(
            f"{name} records for at most {longest_s:g} s. Shorten the capture, or record with a DAQ."
        )
    if record.points > most_points:
        most_hz = most_points / record.duration_s
        if rate_steps:
            most_hz = max(takewhile(lambda hz: hz <= most_hz, steps_from(most_hz / 10, rate_steps)))
        raise SettingError(
            f"{name} holds at most {most_points} points, and {record.duration_s:g} s at this rate needs "
            f"{record.points}. Lower rate_hz to {math.floor(10 * most_hz) / 10:g} or less, "
            "or shorten the capture."
        )
    return record
