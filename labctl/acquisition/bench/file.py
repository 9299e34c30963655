"""The bench file: which instruments there are, and which signal is on which input."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, ConfigDict, Field, PrivateAttr, model_validator

from labctl import _toml
from labctl._errors import LabctlError
from labctl.acquisition._examples import shipped

DEFAULT_SIMULATED = "vna_ecg"
SIGNALS = ("radar", "i", "q", "ecg", "pulse", "belt", "trigger")
REFERENCES = ("ecg", "pulse")
_PER_CHANNEL = ("range_v", "offset_v", "probe")


def _signal_name(name: str) -> str:
    if name not in SIGNALS and not re.fullmatch(r"aux[a-z0-9_]{0,20}", name):
        raise ValueError(f"name a channel {', '.join(SIGNALS)}, or aux... for one that is only stored")
    return name


Signal: TypeAlias = Annotated[str, AfterValidator(_signal_name)]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
Text: TypeAlias = Annotated[str, Field(min_length=1)]


class _Table(_toml.Table):
    model_config = ConfigDict(strict=True)


class RadarTable(_Table):
    carrier_hz: Annotated[float, Field(ge=1e6, le=1e12)]
    power_dbm: Annotated[float, Field(ge=-150, le=60)]
    antenna_gain_dbi: Annotated[float, Field(ge=-30, le=60)]
    distance_m: Annotated[float, Field(ge=0.01, le=100)]


class LimitsTable(_Table):
    max_power_dbm: float = 10.0
    max_hold_s: Positive = 60.0
    bad_reference: Literal["stop", "warn"] = "stop"


class VisaTable(_Table):
    address: Text
    model: Text | None = None
    dialect: Text | None = None
    visa_library: Text | None = None
    timeout_s: Annotated[float, Field(ge=0.1, le=600)] = 5.0


class VnaTable(VisaTable):
    rate_hz: Annotated[float, Field(ge=10, le=1e5)] = 2000.0
    if_bandwidth_hz: Positive | None = None


class ScopeTable(VisaTable):
    rate_hz: Annotated[float, Field(ge=10, le=1e5)]
    channels: Annotated[dict[Signal, Annotated[int, Field(ge=1, le=8)]], Field(min_length=1)]
    range_v: dict[Signal, Annotated[float, Field(ge=0.001, le=5000)]] = Field(default_factory=dict)
    offset_v: dict[Signal, float] = Field(default_factory=dict)
    probe: dict[Signal, Positive] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _one_for_all(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("channels"), dict):
            return table
        plain = [key for key in _PER_CHANNEL if isinstance(table.get(key), int | float)]
        return table | {key: dict.fromkeys(table["channels"], table[key]) for key in plain}

    @model_validator(mode="after")
    def _only_its_channels(self) -> ScopeTable:
        for key in _PER_CHANNEL:
            if strays := getattr(self, key).keys() - self.channels.keys():
                raise ValueError(f"{key} names {', '.join(sorted(strays))}, which is not in scope.channels")
        return self


class DaqTable(_Table):
    device: Text = "Dev1"
    model: Text
    grpc: Text | None = None
    rate_hz: Annotated[float, Field(ge=10)] = 2000.0
    terminal: Literal["rse", "nrse", "diff"] = "rse"
    range_v: Positive = 10.0
    start_trigger: Text | None = None
    channels: Annotated[dict[Signal, Text], Field(min_length=1)]


class SerialTable(_Table):
    port: Text
    baud: Annotated[int, Field(gt=0)] = 115200
    rate_hz: Annotated[float, Field(ge=10, le=1e4)]
    channels: Annotated[dict[Signal, Annotated[int, Field(ge=1, le=32)]], Field(min_length=1)]
    columns: Annotated[int, Field(ge=1, le=32)] = 1

    @property
    def width(self) -> int:
        """How many numbers a line holds."""
        return max(self.columns, *self.channels.values())


class PreampTable(_Table):
    port: Text | None = None
    unit: Annotated[int, Field(ge=0, le=3)] = 0
    gain: Positive
    highpass_hz: Positive | None = None
    lowpass_hz: Positive | None = None
    slope_db: Literal[6, 12] = 6
    coupling: Literal["dc", "ac"] = "dc"
    source: Literal["a", "b", "a-b"] = "a"
    invert: bool = False


class Bench(_Table):
    """A validated bench file."""

    format_version: Literal[1] = 1
    simulated: bool = False
    radar: RadarTable
    limits: LimitsTable = LimitsTable()
    vna: VnaTable | None = None
    scope: ScopeTable | None = None
    daq: DaqTable | None = None
    serial: SerialTable | None = None
    preamp: dict[Signal, PreampTable] = Field(default_factory=dict)
    _name: str = PrivateAttr("bench")

    @property
    def name(self) -> str:
        return self._name

    @property
    def recorders(self) -> dict[str, ScopeTable | DaqTable | SerialTable]:
        """The instruments that have channels, by table name."""
        tables = {"scope": self.scope, "daq": self.daq, "serial": self.serial}
        return {name: table for name, table in tables.items() if table is not None}

    @property
    def sources(self) -> dict[str, str]:
        """The table name of the instrument that records each signal."""
        found = {signal: name for name, table in self.recorders.items() for signal in table.channels}
        return {"radar": "vna"} | found if self.vna else found

    @property
    def radar_source(self) -> str | None:
        return self.sources.get("radar") or self.sources.get("i")

    @property
    def addresses(self) -> list[str]:
        """Those that may hold a host's name, which is never stored."""
        servers = [self.daq.grpc] if self.daq and self.daq.grpc else []
        return [*(table.address for table in (self.vna, self.scope) if table), *servers]

    @property
    def unchecked(self) -> str:
        """What a dry run cannot know of this bench, in words; empty if its models are named."""
        tables = {"vna": self.vna, "scope": self.scope}
        keys = [f"{name}.model" for name, table in tables.items() if table and not table.model]
        if self.simulated or not keys:
            return ""
        return f"the model's own limits, until connecting. Give {' and '.join(keys)} to check them now."

    @property
    def references(self) -> list[str]:
        return [signal for signal in REFERENCES if signal in self.sources]

    @property
    def shares_converter(self) -> bool:
        """Whether one instrument records the radar and all the references."""
        return {self.sources[signal] for signal in self.references} == {self.radar_source}

    def check_fast(self, fast: bool) -> None:
        if fast and not self.simulated:
            raise LabctlError(
                "Only a simulated bench can run fast. Leave that option out, or rehearse this bench on the "
                "simulator by putting sim: before the name of its file."
            )

    @model_validator(mode="after")
    def _check_wiring(self) -> Bench:
        problems = [
            *_repeats(self),
            *_radar_problems(self),
            *_trigger_problems(self),
            *_preamp_problems(self),
            *_shared_links(self),
        ]
        if problems:
            raise ValueError("\n  ".join(problems))
        return self


def _repeats(bench: Bench) -> list[str]:
    problems, seen = [], {"radar": "vna"} if bench.vna else {}
    for name, table in bench.recorders.items():
        inputs: dict[str, str] = {}
        for signal, port in table.channels.items():
            key = f"{name}.channels.{signal}"
            if seen.setdefault(signal, name) != name:
                problems.append(f"{key}: [{seen[signal]}] already records {signal}. Keep one of the two.")
            if (other := inputs.setdefault(str(port).lower(), signal)) != signal:
                problems.append(f"{key}: input {port} already carries {other}. Give each its own input.")
    return problems


def _radar_problems(bench: Bench) -> list[str]:
    sources = bench.sources
    if "radar" in sources and ("i" in sources or "q" in sources):
        return ["channels: there are two radars. Keep one of [vna], a radar channel, or i and q."]
    if sources.get("i") != sources.get("q"):
        return ["channels: i and q must both be given, on one instrument. Call a single channel radar."]
    if "radar" not in sources and "i" not in sources:
        return ["channels: nothing records the radar. Add [vna], or a channel named radar, or i and q."]
    return []


def _trigger_problems(bench: Bench) -> list[str]:
    marker = bench.sources.get("trigger")
    start = bench.daq is not None and bench.daq.start_trigger is not None
    if marker and (marker != "daq" or not bench.vna):
        return [f"{marker}.channels.trigger: this is the trigger output of a [vna], on a [daq] channel."]
    if start and not bench.vna:
        return ["daq.start_trigger: the trigger comes from a [vna], and this bench has none. Remove the key."]
    if start and marker:
        return ["daq.start_trigger: use either this or daq.channels.trigger, not both."]
    return []


def _preamp_problems(bench: Bench) -> list[str]:
    problems, units = [], dict[tuple[str, int], str]()
    for signal, preamp in bench.preamp.items():
        if bench.sources.get(signal) not in ("scope", "daq") or signal == "trigger":
            problems.append(f"preamp.{signal}: an SR560 must feed a signal on a [scope] or [daq] channel.")
        if preamp.port and (other := units.setdefault((preamp.port, preamp.unit), signal)) != signal:
            problems.append(
                f"preamp.{signal}.unit: preamp.{other} is also unit {preamp.unit} on that port. "
                "Give each SR560 on one line its own address, 0 to 3."
            )
    return problems


def _shared_links(bench: Bench) -> list[str]:
    problems = []
    if bench.vna and bench.scope and bench.vna.address.lower() == bench.scope.address.lower():
        problems.append("scope.address: the VNA has that address too. Give each its own.")
    for signal, preamp in bench.preamp.items():
        if bench.serial and (preamp.port or "").lower() == bench.serial.port.lower():
            problems.append(f"preamp.{signal}.port: the serial sensor has that port too. Give each its own.")
    return problems


BenchSource: TypeAlias = str | os.PathLike[str] | Bench


def load_bench(source: BenchSource) -> Bench:
    """Read a bench file. ``sim``, a shipped bench's name, and ``sim:NAME`` or ``sim:FILE`` are simulated."""
    if isinstance(source, Bench):
        return source
    text = f"sim:{DEFAULT_SIMULATED}" if source == "sim" else os.fspath(source)
    rehearsal, text = text.startswith("sim:"), text.removeprefix("sim:")
    known, path = shipped("benches/*.toml"), Path(text)
    if text in known and not path.is_file():
        path, rehearsal = known[text], True
    if not path.is_file():
        raise LabctlError(
            f"There is no bench file {text!r}. Give the path of a TOML file, sim, or a simulated bench: "
            f"{', '.join(known)}. `labctl examples` copies them for editing."
        )
    bench = _toml.load(path, Bench)
    bench._name = path.stem
    return bench.model_copy(update={"simulated": True}) if rehearsal else bench
