"""The bench file: which instruments there are, and which signal is on which input."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

from pydantic import PrivateAttr, create_model, model_validator

from labctl import _toml
from labctl._errors import LabctlError
from labctl.acquisition._examples import shipped
from labctl.acquisition._name_clash import require_drivers
from labctl.acquisition._tables import (
    MOST_CHANNELS,
    REFERENCES,
    BenchTable,
    LimitsTable,
    RadarTable,
    SignalName,
    Text,
    unnumbered,
)

if TYPE_CHECKING:
    from labctl.acquisition.kinds._kind import Kind, TriggerInput

DEFAULT_SIMULATED = "vna_ecg"


class Bench(BenchTable):
    """A validated bench file. ``parse_bench`` adds a table for each kind of instrument."""

    format_version: Literal[1] = 1
    simulated: bool = False
    radar: RadarTable
    limits: LimitsTable = LimitsTable()
    _name: str = PrivateAttr("bench")
    _instruments: dict[str, Kind] = PrivateAttr()

    @property
    def name(self) -> str:
        return self._name

    @property
    def instruments(self) -> Mapping[str, Kind]:
        """By table name, in the order in which they are connected."""
        return self._instruments

    def having(self, instruments: Mapping[str, Kind]) -> Self:
        """The same bench with these instruments in place of its own."""
        other = self.model_copy()
        other._instruments = dict(instruments)
        return other

    @property
    def sources(self) -> dict[str, str]:
        """The table name of the instrument that records each signal."""
        return {signal: each.name for each in self._radar_first() for signal in each.inputs}

    def _radar_first(self) -> list[Kind]:
        return sorted(self.instruments.values(), key=lambda each: not each.sets_rf)

    @property
    def sets_rf(self) -> bool:
        """Whether labctl itself sets the carrier and the power, and switches RF."""
        return any(each.sets_rf for each in self.instruments.values())

    @property
    def trigger_input(self) -> TriggerInput | None:
        """Where the radar's trigger output goes."""
        return next(filter(None, (each.trigger_input for each in self.instruments.values())), None)

    @property
    def radar_source(self) -> str | None:
        return next((self.sources[name] for name in ("radar", "i", "i1") if name in self.sources), None)

    @property
    def addresses(self) -> list[str]:
        """They may hold a host's name, which is never stored."""
        return [each.host_address for each in self.instruments.values() if each.host_address]

    @property
    def unchecked(self) -> str:
        """What a dry run cannot know of this bench, in words; empty if its models are named."""
        keys = [f"{name}.model" for name, each in self.instruments.items() if each.lacks_model]
        if self.simulated or not keys:
            return ""
        return f"the model's own limits, until connecting. Give {' and '.join(keys)} to check them now."

    @property
    def references(self) -> list[str]:
        """The signals that show a heart, nearest subject first."""
        found = sorted(signal for signal in self.sources if unnumbered(signal)[0] in REFERENCES)
        return sorted(found, key=lambda signal: unnumbered(signal)[1])

    @property
    def has_intervals(self) -> bool:
        """Whether a strap gives the intervals between beats, which are a reference too."""
        return any(unnumbered(signal)[0] == "intervals" for signal in self.sources)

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
    def _check_wiring(self) -> Self:
        self._instruments = {}
        for key, kind in _kinds().items():
            given: Any = getattr(self, key)
            if kind.per_signal or kind.per_name:
                self._instruments |= {f"{key}.{signal}": table for signal, table in given.items()}
            elif given:
                self._instruments[key] = given
        if len(self._instruments) > MOST_CHANNELS:
            raise ValueError(f"a bench has at most {MOST_CHANNELS} instruments")
        for name, each in self._instruments.items():
            each._name = name
        problems = [
            *_repeats(self._radar_first()),
            *_radar_problems(self),
            *_subject_problems(self),
            *_trigger_problems(self),
        ]
        problems += [problem for each in self._instruments.values() for problem in each.wiring_problems(self)]
        if problems := [*problems, *_shared_links(self)]:
            raise ValueError("\n  ".join(problems))
        return self


def _kinds() -> Mapping[str, type[Kind]]:
    """Late, since the kinds load their drivers."""
    require_drivers()
    from labctl.acquisition.kinds import KINDS

    return KINDS


def transmitter_tables() -> str:
    """For messages: the tables of the kinds that are a radar in themselves."""
    return " or ".join(f"[{key}]" for key, kind in _kinds().items() if kind.sets_rf)


def _repeats(instruments: list[Kind]) -> Iterator[str]:
    seen: dict[str, str] = {}
    for each in instruments:
        inputs: dict[str, str] = {}
        for signal, port in each.inputs.items():
            key = f"{each.name}.channels.{signal}"
            if seen.setdefault(signal, each.name) != each.name:
                yield f"{key}: [{seen[signal]}] already records {signal}. Keep one of the two."
            if (other := inputs.setdefault(str(port).lower(), signal)) != signal:
                yield f"{key}: input {port} already carries {other}. Give each its own input."


def _radar_problems(bench: Bench) -> Iterator[str]:
    sources, whole = bench.sources, transmitter_tables()
    halves = {signal for signal in sources if unnumbered(signal)[0] in ("i", "q")}
    pairs = {f"{half}{number + 1}" for half in "iq" for number in range(len(halves) // 2)}
    if bench.radar.recorded_elsewhere:
        if halves or "radar" in sources:
            yield "radar.recorded_elsewhere: this bench records a radar itself. Keep one of the two."
    elif "radar" in sources and halves:
        yield f"channels: there are two radars. Keep one of {whole}, a radar channel, or i and q."
    elif halves and (halves not in ({"i", "q"}, pairs) or len({sources[half] for half in halves}) > 1):
        yield (
            "channels: i and q must both be given, on one instrument. Call a single channel radar, "
            "and several pairs i1, q1, i2, q2 and so on."
        )
    elif sources and "radar" not in sources and not halves:
        yield (
            f"channels: nothing records the radar. Add {whole}, or a channel named radar, or i and q. "
            "If its maker's software does, set recorded_elsewhere = true under [radar]."
        )
    elif sources and bench.radar.band_hz and not bench.sets_rf:
        yield f"radar.band_hz: only a {whole} can step through a band. Give carrier_hz instead."


def _subject_problems(bench: Bench) -> Iterator[str]:
    worn = [signal for signal in bench.sources if unnumbered(signal)[0] in (*REFERENCES, "belt", "intervals")]
    plain = [signal for signal in worn if unnumbered(signal)[0] == signal]
    count = len(bench.radar.distances_m)
    if plain and (count > 1 or len(plain) < len(worn)):
        yield f"channels: with several subjects, say whose {plain[0]} it is: {plain[0]}1 is the nearest's."
    for signal in worn:
        if (number := unnumbered(signal)[1]) > count:
            yield f"channels: {signal} is worn by subject {number}. Add their distance to radar.others_m."


def _trigger_problems(bench: Bench) -> Iterator[str]:
    name = bench.sources.get("trigger")
    if name and not (bench.sets_rf and bench.instruments[name].trigger_input):
        tables = " or ".join(f"[{key}]" for key, kind in _kinds().items() if kind.takes_trigger)
        whole = transmitter_tables()
        yield f"{name}.channels.trigger: this is the trigger output of a {whole}, on a {tables} channel."


def _shared_links(bench: Bench) -> Iterator[str]:
    """Only instruments of one kind can share a line."""
    owners: dict[str, Kind] = {}
    for each in bench._radar_first():
        if each.link and type(other := owners.setdefault(each.link.lower(), each)) is not type(each):
            yield f"{each.name}: [{other.name}] has the address {each.link} too. Give each its own."


@cache
def _model(*kinds: tuple[str, type[Kind]]) -> type[Bench]:
    tables: dict[str, Any] = {}
    for key, kind in kinds:
        if kind.per_signal or kind.per_name:
            names = SignalName if kind.per_signal else Text
            tables[key] = (dict[names, kind], {})  # type: ignore[valid-type]
        else:
            tables[key] = (kind | None, None)
    return create_model("Bench", __base__=Bench, **tables)


def parse_bench(tables: Mapping[str, Any], path: Path) -> Bench:
    """One LabctlError names all the problems."""
    # So that a file with no [radar] is told each key that it needs.
    bench = _toml.validate({"radar": {}, **tables}, _model(*_kinds().items()), str(path))
    bench._name = path.stem
    for each in bench.instruments.values():
        each.read_files(path.parent)
    return bench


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
    bench = parse_bench(_toml.parse(path), path)
    return bench.model_copy(update={"simulated": True}) if rehearsal else bench
