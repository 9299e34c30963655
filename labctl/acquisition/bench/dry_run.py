"""A bench's settings against its instruments' limits, as far as those are known without connecting."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from instruments._daq.driver import NiDaq
from instruments._dialect import Identity, check_number
from instruments._errors import SettingError
from instruments._scope.driver import Scope
from instruments._serial_sensor import SerialSensor
from instruments._sr560 import Sr560Settings
from instruments._vna.driver import Vna, limits_of
from labctl.acquisition.bench.driver_settings import (
    daq_settings,
    panel,
    scope_plan,
    scope_settings,
    serial_options,
    sweep_settings,
    visa_options,
)
from labctl.acquisition.bench.file import Bench, ScopeTable, VisaTable
from labctl.acquisition.simulation.stand_ins import scope_stand_in, vna_stand_in

AMPLE_REFERENCE_HZ = 100.0  # no detector needs more, so none has to be loaded to ask


def check_instruments(
    bench: Bench, durations_s: Mapping[str, Sequence[float]]
) -> tuple[list[tuple[str, str]], list[str]]:
    """Problems, each with its table's name, and notices, for records of these lengths."""
    problems: list[tuple[str, str]] = []
    notices: list[str] = []
    for key, test in _tests(bench, durations_s, notices):
        try:
            test()
        except SettingError as error:
            problems.append((key, str(error)))
    for signal in bench.references:
        if message := _too_slow(bench, signal, durations_s["scope"] if not problems else ()):
            if bench.limits.bad_reference == "stop":
                problems.append((bench.sources[signal], message))
            else:
                notices.append(message)
    return problems, list(dict.fromkeys(notices))


def _too_slow(bench: Bench, signal: str, durations_s: Sequence[float]) -> str | None:
    """Otherwise it would show only in the check before the hold, with the subject already seated."""
    table = bench.recorders[bench.sources[signal]]
    rate_hz = table.rate_hz
    if isinstance(table, ScopeTable):  # which may well take a higher rate than it is asked for
        model = _scope_model(bench, table)
        records_s = [scope_plan(table, duration_s, model)[0] for duration_s in durations_s if model]
        rate_hz = min(
            (Scope.check(scope_settings(table, s), model).rate_hz for s in records_s), default=math.inf
        )
    if rate_hz >= AMPLE_REFERENCE_HZ:
        return None
    from labctl.processing._reference import SENSORS

    least_hz = SENSORS[signal].lowest_rate_hz
    if rate_hz >= least_hz:
        return None
    return f"rate_hz is {table.rate_hz:g}, too slow for the {signal}. Raise it to {least_hz:g} or more."


def _scope_model(bench: Bench, table: ScopeTable) -> str | None:
    model = table.model or table.dialect
    return Identity.parse(scope_stand_in(table).identity).model if bench.simulated and not model else model


def _tests(
    bench: Bench, durations_s: Mapping[str, Sequence[float]], notices: list[str]
) -> Iterator[tuple[str, Callable[[], object]]]:
    if bench.vna:
        yield "vna", partial(_check_vna, bench, bench.vna, durations_s["vna"], notices)
    if bench.scope:
        yield "scope", partial(_check_scope, bench, bench.scope, durations_s["scope"], notices)
    if bench.daq:
        yield "daq", partial(NiDaq, bench.daq.device, grpc=bench.daq.grpc)
        yield "daq", partial(NiDaq.check, bench.daq.model, **daq_settings(bench.daq))
    if bench.serial:
        yield "serial", partial(SerialSensor, bench.serial.port, **serial_options(bench.serial))
    for signal, table in bench.preamp.items():
        yield f"preamp.{signal}", partial(Sr560Settings, **panel(table))


def _check_vna(bench: Bench, table: VisaTable, durations_s: Sequence[float], notices: list[str]) -> None:
    Vna(table.address, **visa_options(table))
    model = table.model or table.dialect
    limits, name = limits_of(model), f"VNA {model}" if model else "VNA"
    if bench.simulated:  # there is no older unit to warn of
        limits = replace(limits, fewest_points=None)
    check_number(name, "carrier_hz", bench.radar.carrier_hz, *limits.frequency_hz)  # by the bench file's name
    for duration_s in durations_s:
        notices += limits.plan(sweep_settings(bench, duration_s), name).notices
    if "trigger" in bench.sources and not limits.wide_pulse:
        raise SettingError(
            "This VNA's trigger pulse is too short for an analogue input. Wire it to a PFI line and set "
            "daq.start_trigger, in place of daq.channels.trigger."
        )
    if bench.simulated:
        stand_in = vna_stand_in(table, bench.radar)
        check_number("The simulated VNA", "carrier_hz", bench.radar.carrier_hz, *stand_in.frequencies_hz)
        check_number("The simulated VNA", "power_dbm", bench.radar.power_dbm, *stand_in.powers_dbm)


def _check_scope(bench: Bench, table: ScopeTable, durations_s: Sequence[float], notices: list[str]) -> None:
    Scope(table.address, **visa_options(table))
    if bench.simulated:
        scope_stand_in(table)
    for duration_s in durations_s:
        notices += scope_plan(table, duration_s, _scope_model(bench, table))[1]
