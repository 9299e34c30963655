"""A plan checked against its bench, before any instrument is touched."""

import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl._names import safe_name
from labctl._notice import Notice
from labctl._toml import refusal
from labctl.acquisition.bench.file import Bench, BenchSource, load_bench
from labctl.acquisition.protocol.schedule import Schedule, plan_run
from labctl.acquisition.protocol.script import find_protocol, load_script
from labctl.campaign._plan import RF_FACTORS, Plan, PlannedTake, PlanSource, load_plan
from labctl.campaign._state import Campaign


@dataclass(frozen=True)
class Design:
    """Made once, so that a file edited during the campaign changes no take."""

    name: str
    plan: Plan
    protocol: Path
    bench: Bench
    schedules: list[Schedule]
    """One for each of the plan's conditions."""

    def schedule(self, take: PlannedTake) -> Schedule:
        return self.schedules[self.plan.conditions.index(take.factors)]

    def describe(self) -> dict[str, Any]:
        """What must stay the same to the last take, though subjects and repeats may grow."""
        plan, steps = self.plan, self.schedules[0].steps
        return {
            "protocol": self.protocol.stem,
            "script_crc32": zlib.crc32(decode(self.protocol.read_bytes()).encode(errors="replace")),
            "phases": [f"{s.name} ({s.kind}) {s.duration_s:g} s" + _pace(s.rate_bpm) for s in steps],
            **plan.model_dump(include={"subjects", "repeats", "order", "rest_s"}),
            "seed": plan.effective_seed,
            "factors": list(plan.factors),
            **{f"factors.{name}": levels for name, levels in plan.factors.items()},
            "bench.simulated": self.bench.simulated,
            "bench.signals": self.bench.sources,
            **{f"bench.radar.{key}": value for key, value in self.bench.radar if key not in plan.factors},
        }

    def campaign(self, out: str | os.PathLike[str] | None) -> Campaign:
        plan, bench, schedules = self.plan, self.bench, self.schedules
        notices = [notice for schedule in schedules for notice in schedule.notices]
        if bench.unchecked:
            notices.append(Notice("bench_unchecked", "bench", f"Not checked: {bench.unchecked}"))
        default = Path("results", f"{self.name}_simulated" if bench.simulated else self.name)
        return Campaign(
            name=self.name,
            path=default if out is None else Path(out),
            protocol=schedules[0].protocol,
            bench=bench.name,
            simulated=bench.simulated,
            order=plan.order,
            seed=plan.effective_seed,
            rest_s=plan.rest_s,
            take_s=schedules[0].duration_s,
            set_by_labctl=tuple(name for name in plan.factors if name in RF_FACTORS and bench.sets_rf),
            power_density_w_m2=max(schedule.power_density_w_m2 for schedule in schedules),
            takes=plan.takes(),
            notices=list(dict.fromkeys(notices)),
        )


def load_design(source: PlanSource, bench: BenchSource | None) -> Design:
    """Checks every condition, and reports all problems at once."""
    plan, file = load_plan(source)
    if bench is None:
        if plan.bench is None:
            raise LabctlError(
                "No bench is named. Pass --bench FILE or --bench sim, or put bench in the plan."
            )
        bench = _beside(file, plan.bench, ".toml")
    protocol, loaded = find_protocol(_beside(file, plan.protocol, ".py")), load_bench(bench)
    load_script(protocol)  # a mistake in the script is no problem of the plan's
    schedules, problems = [], list[str]()
    for factors in plan.conditions:
        rf = {name: float(factors[name]) for name in RF_FACTORS if name in factors}
        try:
            schedules.append(plan_run(protocol, bench=loaded, factors=factors, **rf))
        except LabctlError as error:
            problems += _problems(error)
    if problems:
        raise refusal(f"The plan {file.stem}", problems)
    return Design(safe_name(file.stem, limit=40), plan, protocol, loaded, schedules)


def _problems(error: LabctlError) -> Iterator[str]:
    """Without their heading, so that one shared by many conditions is listed once."""
    heading, *lines = str(error).split("\n  ")
    yield from lines or [heading.partition(": ")[2] or heading]


def _pace(rate_bpm: float | None) -> str:
    return f" at {rate_bpm:g} a minute" if rate_bpm else ""


def _beside(file: Path, name: str, suffix: str) -> str:
    """Files that a plan names are looked for beside it first."""
    candidates = (file.parent / name, file.parent / f"{name}{suffix}")
    return next((str(path) for path in candidates if name != "sim" and path != file and path.is_file()), name)
