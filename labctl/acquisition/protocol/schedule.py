"""A protocol checked against a bench, with nothing connected: what a dry run shows and a run follows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from labctl import _toml
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.acquisition._tables import RadarTable, unnumbered
from labctl.acquisition.bench.dry_run import check_instruments
from labctl.acquisition.bench.file import Bench, BenchSource, load_bench, transmitter_tables
from labctl.acquisition.bench.safety import exposure_notices, power_density_w_m2, power_problems
from labctl.acquisition.capture.threads import Window
from labctl.acquisition.protocol.phases import Script, Step
from labctl.acquisition.protocol.script import ProtocolSource, load_script
from labctl.sessions import Factor

LEAD_IN_S = 2.0
"""The least time before the first recorded phase, for the streams to start and the subject to read."""
CHECK_S = 5.0
"""How much of the reference is judged before a hold."""
CHECK_AHEAD_S = 0.5
SHORTEST_BREATH_S = 3.0
RECORD_CHECK_AHEAD_S = 9.0  # a scope rounds its record up, and must then be read and set up again


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """A run that the bench can serve."""

    protocol: str
    bench: Bench
    """With this run's carrier, power and distance."""
    steps: Sequence[Step]
    windows: Mapping[str, Sequence[Window]]
    factors: Mapping[str, Factor]
    notices: Sequence[Notice]

    @property
    def duration_s(self) -> float:
        return self.steps[-1].end_s

    @property
    def power_density_w_m2(self) -> float:
        return power_density_w_m2(self.bench.radar)


def plan_run(
    protocol: ProtocolSource,
    *,
    bench: BenchSource,
    carrier_hz: float | None = None,
    power_dbm: float | None = None,
    factors: Mapping[str, Factor] | None = None,
) -> Schedule:
    """Check a protocol against a bench without connecting. One LabctlError names all the problems."""
    loaded, factors = load_bench(bench), _checked(factors or {})
    changes = {"carrier_hz": carrier_hz, "power_dbm": power_dbm, "distance_m": factors.get("distance_m")}
    tuned = _tuned(loaded, {key: value for key, value in changes.items() if value is not None})
    schedule = plan_script(load_script(protocol), tuned, factors=factors)
    if tuned.sets_rf or tuned.simulated or (carrier_hz is None and power_dbm is None):
        return schedule
    by_hand = "This bench has no VNA, so labctl only records the carrier and the power. Set them by hand."
    return replace(schedule, notices=[*schedule.notices, Notice("set_by_hand", "radar", by_hand)])


def plan_script(
    script: Script,
    bench: Bench,
    *,
    factors: Mapping[str, Factor] | None = None,
    windows: Sequence[Window] | None = None,
) -> Schedule:
    """``windows`` replaces the recorded phases, and then nothing is added to the timeline."""
    steps = script.steps if windows else _with_lead_in(script.steps, bench)
    in_records = [name for name, each in bench.instruments.items() if each.in_records]
    planned = {stream: windows or _windows(steps, bench, stream) for stream in in_records}
    lengths = {stream: list({w.record_s: None for w in found}) for stream, found in planned.items()}
    refused, notices = check_instruments(bench, lengths)
    problems = [f"[{table}] {message}" for table, message in refused]
    problems += [
        *power_problems(bench),
        *_hold_problems(steps, bench.limits.max_hold_s),
        *_unmet(script, bench),
    ]
    if problems:
        raise _toml.refusal(f"{script.name} on the bench {bench.name}", problems)
    validated = bench.references or bench.has_intervals
    if not bench.sources:
        words = "This bench has no instrument, so only the cues are stored, and nothing can be scored."
        notices.append(Notice("cues_only", "bench", words))
    elif not validated and any(step.kind not in ("rest", "empty") for step in steps):
        words = "This bench has no ECG or pulse, so the radar's results cannot be validated."
        notices.append(Notice("no_reference", "reference", words))
    return Schedule(
        protocol=script.name,
        bench=bench,
        steps=steps,
        windows=planned,
        factors=factors or {},
        notices=[*exposure_notices(bench.radar), *notices],
    )


def _checked(factors: Mapping[str, Any]) -> dict[str, Factor]:
    plain: dict[str, Factor] = {}
    for name, value in factors.items():
        if isinstance(name, str) and isinstance(value, str | int):
            plain[name] = value
        elif isinstance(name, str) and isinstance(value, Real) and math.isfinite(value):
            plain[name] = float(value)
        else:
            raise LabctlError(f"The factor {name!r} must be text, a number or true/false; got {value!r}.")
    return plain


def _tuned(bench: Bench, changes: Mapping[str, Any]) -> Bench:
    plain = {
        k: float(v) if isinstance(v, Real) and not isinstance(v, bool) else v for k, v in changes.items()
    }
    radar = _toml.validate(bench.radar.model_dump() | plain, RadarTable, "This run's settings")
    return bench.model_copy(update={"radar": radar})


def _hold_problems(steps: Sequence[Step], limit_s: float) -> Iterator[str]:
    name, held_s = _longest_hold(steps)
    if held_s > limit_s + 1e-9:
        yield (
            f"A breath-hold of {held_s:g} s, to the end of phase {name!r}, is above the bench's limit of "
            f"{limit_s:g} s. Shorten it, or raise max_hold_s under [limits] in the bench file."
        )


def _longest_hold(steps: Sequence[Step]) -> tuple[str, float]:
    """Holds with no time to breathe between them count as one."""
    longest, began_s, ended_s = ("", 0.0), 0.0, -math.inf
    for step in steps:
        if step.kind == "hold":
            if step.start_s - ended_s >= SHORTEST_BREATH_S - 1e-9:
                began_s = step.start_s
            ended_s = step.end_s
            if ended_s - began_s > longest[1]:
                longest = step.name, ended_s - began_s
    return longest


def _unmet(script: Script, bench: Bench) -> Iterator[str]:
    offered = {unnumbered(signal)[0] for signal in bench.sources}
    if bench.references or bench.has_intervals:
        offered.add("reference")
    if bench.sets_rf or "i" in offered or bench.radar.recorded_elsewhere:
        offered.add("iq")
    remedies = {
        "reference": "an ecg or pulse channel",
        "iq": f"a {transmitter_tables()}, or i and q channels",
    }
    for need in sorted(script.needs - offered):
        remedy = remedies.get(need, f"a channel named {need}")
        yield f"The protocol requires {need!r}, which this bench lacks. It needs {remedy}."


def _check_ahead_s(bench: Bench) -> float:
    """How long before a hold the reference must begin to be recorded."""
    in_records = any(bench.instruments[bench.sources[signal]].in_records for signal in bench.references)
    return RECORD_CHECK_AHEAD_S if in_records else CHECK_S + 2 * CHECK_AHEAD_S


def _with_lead_in(steps: Sequence[Step], bench: Bench) -> Sequence[Step]:
    """Add a rest in front where filters must settle first, or a reference be checked."""
    first = next(step for step in steps if step.kind != "rest")
    settling_s = [each.settling_s for each in bench.instruments.values()]
    missing_s = max([LEAD_IN_S, *settling_s]) - first.start_s
    hold = next((step for step in steps if step.kind == "hold"), None)
    if hold and bench.references:
        missing_s = max(missing_s, _check_ahead_s(bench) - hold.start_s)
    if missing_s <= 0:
        return steps
    lead_s, name = float(math.ceil(missing_s)), "warm-up"
    while any(step.name == name for step in steps):
        name += "-0"
    shifted = [replace(step, start_s=step.start_s + lead_s) for step in steps]
    return [Step(name, "rest", 0.0, lead_s, "Get ready"), *shifted]


def _windows(steps: Sequence[Step], bench: Bench, stream: str) -> list[Window]:
    """Each recorded phase; on a scope with a reference, also a look at it before a hold, if there is time."""
    windows: list[Window] = []
    checks = any(bench.sources[signal] == stream for signal in bench.references)
    for step in steps:
        check_s = step.start_s - RECORD_CHECK_AHEAD_S
        if checks and step.kind == "hold" and check_s >= (windows[-1].end_s if windows else 0.0):
            windows.append(Window(check_s, CHECK_S))
        if step.kind != "rest":
            windows.append(Window(step.start_s, step.duration_s))
    return windows
