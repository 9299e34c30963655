"""One second's reading: the offline processing on the latest samples, less whatever has gone stale."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from labctl._notice import Notice, sentences
from labctl.acquisition.capture.threads import Block
from labctl.processing._estimate import estimate_reference
from labctl.processing._reference_check import check_reference
from labctl.processing._respiration import find_breaths
from labctl.processing._vitals import Rhythm, Vitals, build_vitals
from labctl.screens.monitor.alerts import MOTION, marked, radar_warnings
from labctl.screens.monitor.feed import Feed
from labctl.screens.monitor.meter import ChosenPerson, Meter
from labctl.screens.monitor.rolling import Rolling, Stretch

if TYPE_CHECKING:
    from labctl.measurement.tracks import BeatList, RateLog

HEART_WINDOW_S = 12.0
BREATH_WINDOW_S = 30.0
SHORTEST_S = 5.0
SHORTEST_RADAR_S = 4.0
# How long ago the last sample or beat may be, and still speak for the present.
FRESH_S = 3.0
LONGEST_BRIDGE_S = 0.15
_OWN_CAUSES = {"machine", "method_raised", "method_nonsense", "method_crashed", "method_timed_out"}
"""Refusals that aiming the antenna would not cure."""


@dataclass(frozen=True)
class ShownRates:
    """None is shown as a blank."""

    heart_bpm: float | None = None
    respiration_bpm: float | None = None
    quality: float | None = None
    """0 to 1: the share of the window that trusted beats cover, times their mean trust."""
    heart_ci_bpm: tuple[float, float] | None = None
    """The 95 % interval, from a method that gives one."""


@dataclass(frozen=True, eq=False)
class Assessed:
    vitals: Vitals
    stretch: Stretch


@dataclass(frozen=True, eq=False)
class Reading:
    time_s: float
    radar: ShownRates = ShownRates()
    reference: ShownRates = ShownRates()
    warnings: dict[str, str] = field(default_factory=dict)
    """What to do, under each warning's short name."""
    status: str = ""
    """Why the radar gives no heart rate, where no warning says."""
    heart: Assessed | None = None
    breathing: Assessed | None = None
    target: ChosenPerson | None = None
    hrv: dict[str, tuple[float, tuple[float, float]]] = field(default_factory=dict)
    """The radar's RMSSD and SDNN over the longer window, each with its 95 % interval."""


def _bridged(stretch: Stretch) -> Stretch:
    """Draw a line across the dead time between sweeps, which would otherwise part every pair of beats."""
    known = np.flatnonzero(np.isfinite(stretch.samples))
    if stretch.samples.ndim > 1 or len(known) in (0, len(stretch.samples)):
        return stretch
    holes = np.flatnonzero(~np.isfinite(stretch.samples[: known[-1]]))
    holes = holes[holes > known[0]]
    after = np.searchsorted(known, holes)
    holes = holes[known[after] - known[after - 1] - 1 <= LONGEST_BRIDGE_S * stretch.rate_hz]
    samples = stretch.samples.copy()
    samples[holes] = np.interp(holes, known, samples[known])
    return replace(stretch, samples=samples, bridged=bool(len(holes)))


def _recent(rolling: Rolling, signal: str, now_s: float) -> Stretch | None:
    stretch = rolling.latest(signal, BREATH_WINDOW_S)
    return None if stretch is None or now_s - stretch.end_s > FRESH_S else _bridged(stretch)


def _heart(vitals: Vitals) -> ShownRates:
    beats_s = vitals.beat_times_s
    # A lone beat after a gap says nothing of the present rate: it takes a whole interval.
    fresh = np.isfinite(vitals.intervals_s) & (beats_s[1:] > vitals.duration_s - FRESH_S)
    if vitals.heart_rate_bpm is None or (len(beats_s) and not fresh.any()):
        return ShownRates(quality=0.0)
    rates = ShownRates(vitals.heart_rate_bpm, heart_ci_bpm=vitals.heart_rate_ci_bpm)
    judged = len(beats_s) and np.isfinite(vitals.beat_trust).all()
    if not judged:
        return rates
    covered = min(1.0, vitals.coverage + 60 / vitals.heart_rate_bpm / vitals.duration_s)
    return replace(rates, quality=covered * float(vitals.beat_trust.mean()))


def _respiration_bpm(vitals: Vitals) -> float | None:
    rate_bpm, breaths_s = vitals.respiration_rate_bpm, vitals.breath_times_s
    if rate_bpm is None or marked(vitals, "apnoea") or marked(vitals, "pause"):
        return None
    # A breath is known only some time after its peak.
    overdue = len(breaths_s) and vitals.duration_s - breaths_s[-1] > 1.5 * 60 / rate_bpm + FRESH_S / 2
    return None if overdue else rate_bpm


def _why_no_heart(vitals: Vitals) -> str:
    if vitals.heart_rate_bpm is not None:
        return "No heartbeat in the last few seconds."
    # The longer window speaks for the breathing, and may well have a rate.
    return sentences(reason for reason in vitals.reasons if reason.about == "heart_rate") or ""


def _hrv(long: Assessed) -> dict[str, tuple[float, tuple[float, float]]]:
    """Only with an interval, and not from beats that a line across dead time may have moved."""
    vitals = long.vitals
    figures = {"RMSSD": (vitals.rmssd_ms, vitals.rmssd_ci_ms), "SDNN": (vitals.sdnn_ms, vitals.sdnn_ci_ms)}
    if long.stretch.bridged or vitals.duration_s < BREATH_WINDOW_S - 1:
        return {}
    return {name: (value, interval) for name, (value, interval) in figures.items() if value and interval}


def _radar(feed: Feed, rolling: Rolling, now_s: float, meter: Meter, lately: list[Reading]) -> Reading:
    stretch = _recent(rolling, "radar", now_s)
    if stretch is None and now_s > SHORTEST_S:
        return Reading(now_s, warnings={"no radar samples": "Nothing has come for a few seconds."})
    if stretch is None or stretch.duration_s < SHORTEST_RADAR_S:
        return Reading(now_s, status="Collecting the first seconds.")
    target = None
    if stretch.samples.ndim > 1:
        aimed = meter.aim(feed, stretch, lately[-1].target if lately else None)
        if isinstance(aimed, Notice):
            sure = stretch.duration_s >= HEART_WINDOW_S
            return (
                Reading(now_s, warnings={"no subject": aimed})
                if sure
                else Reading(now_s, status="Looking for people.")
            )
        stretch, target = aimed
    seen = any(past.radar.heart_bpm or past.radar.respiration_bpm for past in lately)
    breathing = heart = Assessed(meter.estimate(stretch, feed.carrier_hz, target), stretch)
    hung = any(reason.code == "method_timed_out" for reason in breathing.vitals.reasons)
    if stretch.duration_s > HEART_WINDOW_S and not hung:
        short = stretch.last(HEART_WINDOW_S)
        heart = Assessed(meter.estimate(short, feed.carrier_hz, target), short)
    rates = replace(_heart(heart.vitals), respiration_bpm=_respiration_bpm(breathing.vitals))
    beating, breaths = rates.heart_bpm is not None, rates.respiration_bpm is not None
    warnings = radar_warnings(
        stretch, heart.vitals, breathing.vitals, feed.carrier_hz, beating=beating, breaths=breaths, seen=seen
    )
    if MOTION in warnings:
        rates = ShownRates(quality=0.0)
    status = ""
    if now_s < feed.settled_s:
        rates = replace(rates, respiration_bpm=None)
        warnings = {}  # its transient would pass for clipping, motion or a pause
        status = f"The SR560 settles for {feed.settled_s - now_s:.0f} s more; breathing is shown after that."
    elif rates.heart_bpm is None and (
        not warnings or _OWN_CAUSES & {reason.code for reason in heart.vitals.reasons}
    ):
        warnings.pop("no subject", None)
        status = _why_no_heart(heart.vitals)
    hrv = _hrv(breathing) if rates.heart_bpm is not None else {}
    return Reading(now_s, rates, ShownRates(), warnings, status, heart, breathing, target, hrv)


def _reference(kind: str, stretch: Stretch | None, now_s: float) -> tuple[ShownRates, dict[str, str]]:
    if stretch is None and now_s > SHORTEST_S:
        return ShownRates(), {"no reference samples": "Nothing has come for a few seconds."}
    if stretch is None or stretch.duration_s < SHORTEST_S:
        return ShownRates(), {}
    # The check looks at less than the rate does, so that it follows the operator's hands.
    problems = check_reference(stretch.last(SHORTEST_S + 1).samples, stretch.rate_hz, kind)
    names = {
        "lead-off": "lead-off",
        "clipping": "reference clipping",
        "hum": "mains hum",
        "short": "reference",
    }
    warnings = {names[problem.kind]: problem.message for problem in problems}
    if "lead-off" in warnings:
        # A loose lead sends the amplifier to its rail, and lowering the gain would not help.
        warnings.pop(names["clipping"], None)
    if any(problem.fatal for problem in problems):
        return ShownRates(quality=0.0), warnings
    return _heart(estimate_reference(stretch.last(HEART_WINDOW_S).samples, stretch.rate_hz, kind)), warnings


def _listed(beats: "BeatList", now_s: float) -> ShownRates:
    """From a list of beats, over the same window as the radar's."""
    window_s = min(now_s, HEART_WINDOW_S)
    times_s = beats.times_s + beats.start_s - (now_s - window_s)
    first, stop = np.searchsorted(times_s, [0, window_s])
    rhythm = Rhythm(times_s=times_s[first:stop], adjacent=beats.adjacent[first : max(first, stop - 1)])
    return ShownRates(_heart(build_vitals("list", window_s, rhythm, Rhythm())).heart_bpm)


def _logged(log: "RateLog", now_s: float) -> ShownRates:
    """The mean of a strap's or an oximeter's readings, over the same window as the radar's."""
    ages_s = now_s - log.start_s - log.times_s
    recent = (ages_s >= 0) & (ages_s <= HEART_WINDOW_S) & np.isfinite(log.rates_bpm)
    fresh = recent.any() and ages_s[recent].min() <= max(FRESH_S, 1.5 * np.median(abs(np.diff(ages_s))))
    return ShownRates(float(log.rates_bpm[recent].mean())) if fresh else ShownRates()


def _strap(blocks: list[Block], now_s: float) -> ShownRates:
    """From the intervals that arrived in the radar's window."""
    recent = [block for block in blocks if now_s - block.start_s <= HEART_WINDOW_S and block.samples[0] > 0]
    if not recent or now_s - recent[-1].start_s > FRESH_S:
        return ShownRates()
    return ShownRates(60 / float(np.mean([block.samples[0] for block in recent])))


def assess(
    feed: Feed, rolling: Rolling, now_s: float, meter: Meter | None = None, history: Iterable[Reading] = ()
) -> Reading:
    lately = [past for past in history if now_s - past.time_s < FRESH_S]
    reading = _radar(feed, rolling, now_s, meter or Meter(), lately)
    rates, warnings = ShownRates(), dict[str, str]()
    if feed.beats is not None:
        rates = _listed(feed.beats, now_s)
    elif feed.logged is not None:
        rates = _logged(feed.logged, now_s)
    elif feed.reference == "intervals":
        rates = _strap(rolling.blocks(feed.signal("intervals")), now_s)
    elif kind := feed.reference:
        rates, warnings = _reference(kind, _recent(rolling, feed.signal(kind), now_s), now_s)
    belt = _recent(rolling, feed.signal("belt"), now_s)
    if belt is not None and belt.duration_s >= SHORTEST_S:
        breaths, apnoeas = find_breaths(belt.samples, belt.rate_hz)
        vitals = build_vitals("belt", belt.duration_s, Rhythm(), breaths, spans=apnoeas)
        rates = replace(rates, respiration_bpm=_respiration_bpm(vitals))
    return replace(reading, reference=rates, warnings=reading.warnings | warnings)
