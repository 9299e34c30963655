"""A vector network analyser as the radar: S21 at one frequency against time, or over a band in frames."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from instruments import BandSettings, Frame, SettingError, SweepSettings, Vna, sim
from labctl._errors import RunError
from labctl._notice import Notice
from labctl.acquisition._tables import Positive, RadarTable
from labctl.acquisition.capture.frames import FrameTrack
from labctl.acquisition.capture.records import FetchedRecord, Recorder
from labctl.acquisition.capture.streams import first_stream
from labctl.acquisition.capture.sync import Pulses
from labctl.acquisition.capture.threads import OPERATOR, Block, Capture, coded
from labctl.acquisition.capture.waiting import before_start, in_step
from labctl.acquisition.capture.windows import ARM_AHEAD_S, LATE_S, Windowed
from labctl.acquisition.kinds._kind import BenchView, RigView, Room
from labctl.acquisition.kinds._visa import VisaKind
from labctl.sessions import Column, Sync

PROOF_POINTS = 10
PROOF_S = 4.0
PULSE_SAMPLES = 4
PULSE_TIMEOUT_S = 2.0
HEART_FRAME_RATE_HZ = 10.0
SLOW_SHARE = 0.9
RF_UNCONFIRMED = Notice(
    "rf_unconfirmed",
    OPERATOR,
    "This VNA cannot confirm that RF is off: labctl can only halt its sweep. To be sure, unplug it.",
)


class VnaKind(VisaKind):
    sets_rf: ClassVar[bool] = True

    rate_hz: Annotated[float, Field(ge=10, le=1e5)] = 2000.0
    points: Annotated[int, Field(ge=8, le=4096)] | None = None
    frame_rate_hz: Annotated[float, Field(ge=1, le=1000)] | None = None
    if_bandwidth_hz: Positive | None = None

    @property
    def inputs(self) -> Mapping[str, str]:
        return {"radar": "S21"}

    def sweep_settings(self, bench: BenchView, duration_s: float) -> SweepSettings:
        return SweepSettings(
            frequency_hz=bench.radar.carrier_hz,
            points=round(self.rate_hz * duration_s),
            duration_s=duration_s,
            if_bandwidth_hz=self.if_bandwidth_hz,
            **_output(bench),
        )

    def band_settings(self, bench: BenchView) -> BandSettings:
        assert bench.radar.band_hz
        start_hz, stop_hz = bench.radar.band_hz
        chosen = self.model_dump(include={"points", "frame_rate_hz", "if_bandwidth_hz"})
        return BandSettings(start_hz=start_hz, stop_hz=stop_hz, **chosen, **_output(bench))

    def wiring_problems(self, bench: BenchView) -> Iterator[str]:
        for key, value in (("points", self.points), ("frame_rate_hz", self.frame_rate_hz)):
            if bench.radar.band_hz and not value:
                yield f"{self.name}.{key} is missing. A radar with band_hz needs it."
            if value and not bench.radar.band_hz:
                yield f"{self.name}.{key} is for a band. Give radar.band_hz in place of carrier_hz."
        if bench.radar.band_hz and "rate_hz" in self.model_fields_set:
            yield f"{self.name}.rate_hz is for one frequency. With a band, give only frame_rate_hz."
        if bench.radar.band_hz and bench.trigger_input and "trigger" not in bench.sources:
            yield "start_trigger can time only the first frame. Use a channel named trigger, or neither."

    def check(self, bench: BenchView, records_s: Sequence[float]) -> Iterator[Notice]:
        Vna(**self.driver_options())
        radar, model = bench.radar, self.model or self.dialect
        limits, name = Vna.limits(model), f"VNA {model}" if model else "VNA"
        _check_frequencies(name, radar, limits.frequency_hz)
        if bench.simulated:  # there is no older unit to warn of
            limits = replace(limits, fewest_points=None)
        if radar.band_hz:
            band = limits.plan_band(self.band_settings(bench), name)
            said = [*band.notices, *_band_notices(band.settings, radar)]
        else:
            said = [
                text for s in records_s for text in limits.plan(self.sweep_settings(bench, s), name).notices
            ]
        yield from (coded(text, self.name) for text in said)
        if not limits.confirms_rf_off:
            yield RF_UNCONFIRMED
        if "trigger" in bench.sources and not limits.wide_pulse:
            raise SettingError(
                "This VNA's trigger pulse is too short for an analogue input. Remove the trigger channel. "
                "At one frequency, the pulse can go to a PFI line named as the DAQ's start_trigger."
            )
        if bench.simulated:
            stand_in = self._stand_in_class(radar)
            _check_frequencies("The simulated VNA", radar, stand_in.frequencies_hz)
            _check_range("The simulated VNA", "power_dbm", radar.power_dbm, stand_in.powers_dbm)

    def facts(self, bench: BenchView) -> dict[str, str]:
        if not bench.radar.band_hz:
            return {}
        plan = Vna.check_band(self.band_settings(bench), self.model or self.dialect)
        band = plan.settings
        return {
            "Frames": f"{band.points} points, {band.frame_rate_hz:g} a second "
            f"(about {plan.fastest_rate_hz:.0f} at most)",
            "Range": f"resolution {band.range_resolution_m:.3g} m, "
            f"unambiguous range {band.unambiguous_range_m:.3g} m",
        }

    def connect(self, rig: RigView) -> SweepRecorder | FrameRecorder:
        def may_preset(why: str) -> bool:
            if rig.bench.simulated or rig.listener.confirm(f"{why} Preset it?"):
                return True
            del rig.transmitters[self.name]  # its RF is its owner's affair
            raise RunError("The VNA was left as it is. Save its set-up, and start again.")

        def last_words() -> None:
            if vna.state_restored is False:
                words = "The VNA's earlier set-up could not be put back. Tell whoever uses it."
                rig.capture.notice(Notice("not_restored", OPERATOR, words))
            if vna.stopped and not vna.confirms_rf_off:
                rig.capture.notices.append(RF_UNCONFIRMED)

        vna = rig.transmitters[self.name] = Vna(**self.driver_options(rig), may_preset=may_preset)
        rig.open(ExitStack()).callback(last_words)
        rig.open(vna)
        if vna.state_notice:
            rig.capture.notice(coded(vna.state_notice, OPERATOR))
        recorder = FrameRecorder if rig.bench.radar.band_hz else SweepRecorder
        return recorder(rig.capture, rig.bench, self, vna)

    def stand_in(self, room: Room) -> sim.VnaStandIn:
        make = self._stand_in_class(room.bench.radar)
        return make(room.radar.s21, clock=room.clock, trigger_out=room.trigger)

    def _stand_in_class(self, radar: RadarTable) -> type[sim.VnaStandIn]:
        usual = self.choose_stand_in(sim.VNAS, Vna)
        beyond = (
            max(radar.band_hz or [radar.carrier_hz]) > usual.frequencies_hz[1]
            or radar.power_dbm > usual.powers_dbm[1]
        )
        if not beyond or usual is not sim.VNAS["pna"]:
            return usual
        # The family's largest, so that a millimetre-wave or high-power bench can be rehearsed too.
        identity = usual.identity.replace("N5222B", "N5227B")
        larger = {"identity": identity, "frequencies_hz": (10e6, 67e9), "powers_dbm": (-95, 30)}
        return type("LargerPna", (usual,), larger)


def _output(bench: BenchView) -> dict[str, Any]:
    trigger = bench.trigger_input
    pulse_s = max(0.005, PULSE_SAMPLES / trigger.rate_hz if trigger else 0.0)
    return {
        "power_dbm": bench.radar.power_dbm,
        "trigger_out": trigger is not None,
        "trigger_pulse_s": pulse_s,
    }


def _band_notices(band: BandSettings, radar: RadarTable) -> Iterator[Notice]:
    yield Notice(
        "wide_band",
        OPERATOR,
        f"{band.start_hz / 1e9:g} to {band.stop_hz / 1e9:g} GHz may cross bands that belong to others. "
        "A wide band may need a shielded room or a licence.",
    )
    if radar.distances_m[-1] >= band.unambiguous_range_m:
        yield Notice(
            "range_folds",
            "radar",
            f"A subject at {radar.distances_m[-1]:g} m is beyond the unambiguous range of "
            f"{band.unambiguous_range_m:.3g} m, and will seem nearer. Ask for more points.",
        )
    if band.frame_rate_hz < HEART_FRAME_RATE_HZ:
        words = f"Under {HEART_FRAME_RATE_HZ:g} frames a second are too few to time a heart's beats."
        yield Notice("slow_frames", "radar", words)


def _check_frequencies(owner: str, radar: RadarTable, limits_hz: tuple[float, float]) -> None:
    """By the bench file's names."""
    for frequency_hz in radar.band_hz or [radar.carrier_hz]:
        _check_range(owner, "band_hz" if radar.band_hz else "carrier_hz", frequency_hz, limits_hz)


def _check_range(owner: str, key: str, value: float, limits: tuple[float, float]) -> None:
    low, high = limits
    if not low <= value <= high:
        raise SettingError(f"{owner}: {key} is {value:.10g}; it must be a number from {low:g} to {high:g}.")


class _OnVna(Windowed):
    """What time sweeps and frames share."""

    dtype = "c8"
    patience_s = 1.0  # RF is on meanwhile

    def _wire(self, capture: Capture, bench: BenchView, table: VnaKind, vna: Vna) -> None:
        self._table, self._vna, self._bench = table, vna, bench
        self._pulses = Pulses() if "trigger" in bench.sources and first_stream(capture) else None
        if self._pulses:
            capture.taps.append(self._pulses)

    def _look(self) -> None:
        if self._vna.ensure_rf_off():
            self._notice(
                "rf_came_on", "RF came on in a rest, as after a restart of the VNA. It is off again."
            )

    def _await_pulses(self, needed_s: float) -> bool:
        """False if the trigger channel's samples do not get that far in time."""
        capture, pulses = self.capture, self._pulses
        deadline_s = capture.now() + PULSE_TIMEOUT_S
        while pulses and pulses.seen_until_s < needed_s:
            if capture.now() > deadline_s or capture.failures or capture.stopping.is_set():
                return False
            capture.clock.sleep(0.01)
        return True

    def _no_pulse(self) -> None:
        self._notice(
            "no_trigger",
            "The DAQ's trigger channel did not show one clean pulse at the start of a sweep, so that sweep "
            "is timed by software. Check the cable from the VNA's trigger output.",
        )

    def _unbroken_since(self, time_s: float) -> bool:
        """A pulse says nothing of the samples that a DAQ took after it was started again."""
        return not self._partner or self._partner.restarted_s <= time_s


class SweepRecorder(_OnVna, Recorder):
    """One frequency: a sweep in time for each phase."""

    def __init__(self, capture: Capture, bench: BenchView, table: VnaKind, vna: Vna) -> None:
        self._wire(capture, bench, table, vna)
        self._settings = partial(table.sweep_settings, self._bench)
        self.proof_s = max(self.proof_s, PROOF_POINTS / table.rate_hz)
        Recorder.__init__(self, capture, table.name, vna)

    def _explain(self, duration_s: float) -> Iterable[Notice]:
        settings, table = self._settings(duration_s), self._table
        plan, foreseen = self._vna.plan(settings), Vna.check(settings, table.model or table.dialect)
        return () if plan.count == foreseen.count else (coded(text, self.stream) for text in plan.notices)

    def _fit(self, duration_s: float) -> float:
        return self._vna.plan(self._settings(duration_s)).sweep.duration_s

    def _configure(self, duration_s: float) -> tuple[dict[str, Any], float]:
        actual = self._vna.configure(self._settings(duration_s))
        self.capture.wiring.carrier_hz, self.capture.wiring.power_dbm = actual.frequency_hz, actual.power_dbm
        if self._pulses:
            self._pulses.width_s = actual.trigger_pulse_s
        return asdict(actual) | {"rate_hz": actual.rate_hz}, actual.duration_s

    def _arm(self, start_s: float) -> None:
        super()._arm(start_s)
        if self._partner:
            self._partner.arm(start_s)

    def _start(self) -> None:
        started_s = self.capture.now()
        super()._start()
        if self._partner:
            self._partner.fired(started_s)

    def _fetch(self) -> FetchedRecord:
        sweep = self._vna.fetch()
        s21, columns = sweep.s21.astype(np.complex64)[None], [Column("radar", "radar")]
        return FetchedRecord(s21, columns, sweep.rate_hz, sweep.start_bracket_s, sweep.notices, sweep.times_s)

    def _sync(self, start: Sync, end_s: float) -> Sync:
        if self._partner and (tied := self._partner.tie(start, self.stream)):
            return tied
        guess = super()._sync(start, end_s)
        if self._pulses is None or not self._unbroken_since(self._owed_from_s):
            return guess
        seen = self._await_pulses(guess.offset_s + min(guess.uncertainty_s or 0.0, PULSE_TIMEOUT_S))
        found = self._pulses.find(guess)
        if seen and not found:
            self._no_pulse()
        return found or guess


class FrameRecorder(_OnVna):
    """A band: one linear sweep after another, each stored as a frame when it arrives."""

    def __init__(self, capture: Capture, bench: BenchView, table: VnaKind, vna: Vna) -> None:
        self._wire(capture, bench, table, vna)
        super().__init__(capture, table.name, vna)
        self._configure()
        self._period_s = 1 / self._band.settings.frame_rate_hz

    def _configure(self) -> None:
        self._band, self._set_up = self._vna.configure_band(self._table.band_settings(self._bench)), True
        if self._pulses:
            self._pulses.width_s = self._band.settings.trigger_pulse_s
        self.capture.wiring.frequencies_hz = self._band.settings.frequencies_hz
        settings = asdict(self._band.settings) | {"sweep_s": self._band.sweep_s}
        self.capture.instrument(self.stream, asdict(self._vna.identity), settings)

    def prove(self) -> None:
        """Only the real link shows how long a frame takes. One quick one will do, as the PC may be busy."""
        self._vna.arm()
        until_s = self.capture.now() + PROOF_S
        while True:
            began_s = self.capture.now()
            self._vna.frame()
            took_s = self.capture.now() - began_s
            keeps_up = took_s <= self._period_s or self._bench.simulated  # a rehearsal has no real link
            if keeps_up or began_s > until_s:
                break
        self._abort()
        if not keeps_up:
            raise SettingError(
                f"The VNA and its link take {1000 * took_s:.0f} ms for a frame. Lower {self.stream}."
                f"frame_rate_hz to {math.floor(9 / took_s) / 10:g} or less, or ask for fewer points."
            )

    def _take(self, start_s: float, left_s: float, longest_s: float) -> bool:
        if not self._set_up:
            self._configure()
        if not self._rest(start_s - ARM_AHEAD_S):
            return False
        self._vna.arm()
        due_s, end_s, track = start_s, start_s + left_s, None
        try:
            with in_step(self.capture):
                while due_s < end_s + self._period_s / 2 and self._wait(due_s):
                    before_start(self.capture, self.stream)
                    began_s, frame = self.capture.now(), self._vna.frame()
                    track = track or self._begin_frames()
                    self._store(track, frame)
                    # After a hold-up it goes on at the same pace, without a burst to catch up.
                    due_s = due_s if began_s < due_s + self._period_s else began_s
                    due_s += self._period_s
        finally:
            self._abort()
            if track:
                self._finish(track)
        return due_s > end_s - LATE_S

    def _begin_frames(self) -> FrameTrack:
        band, writer = self._band.settings, self.capture.writer
        stored = {"rate_hz": band.frame_rate_hz, "power_dbm": band.power_dbm}
        segment = writer.frames(self.stream, band.frequencies_hz, **stored) if writer else None
        return FrameTrack(segment, self._band.sweep_s, self._partner, self._pulses)

    def _store(self, track: FrameTrack, frame: Frame) -> None:
        earliest_s, latest_s = (time_s - self.capture.origin_s for time_s in frame.start_bracket_s)
        track.add(frame.s21, earliest_s, latest_s, repeated=bool(frame.notices))
        for tap in self.capture.taps:
            tap(Block("radar", frame.s21[None], 1 / self._period_s, track.last_s, track.rows > 1, None))
        self._mark_missed(earliest_s)
        self._owed_from_s, self._stored_any = earliest_s + self._period_s, True
        for notice in frame.notices:
            self.capture.notice(coded(notice, self.stream))

    def _finish(self, track: FrameTrack) -> None:
        self._await_pulses(track.needs_pulses_until_s)
        unbroken = self._unbroken_since(track.first_s)
        track.finish(unbroken=unbroken)
        if track.unmarked and unbroken:
            self._no_pulse()
        span_s = track.last_s - track.first_s
        if (track.rows + 1) * self._period_s < SLOW_SHARE * span_s:
            self._notice(
                "frames_missed",
                f"Only {track.rows / span_s:.3g} frames a second came from {track.first_s:.0f} s on, not "
                f"{1 / self._period_s:g}. Close other programs, or lower {self.stream}.frame_rate_hz.",
            )
