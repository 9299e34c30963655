"""Whether each cued breath-hold was kept. It is judged beside the breaths around it, whatever the method."""

from dataclasses import replace

import numpy as np

from labctl._notice import Notice
from labctl.analysis._cut_phases import by_range
from labctl.analysis._phase_signals import CuedHold, HoldView, PhaseSignals
from labctl.measurement.model import Measurement
from labctl.measurement.tracks import Track
from labctl.processing._channels import thinned
from labctl.processing._demodulate import demodulate
from labctl.processing._people import Person
from labctl.processing._respiration import WORKING_HZ
from labctl.processing._respiration.holds import judge_hold

_AROUND_S = 30.0
_PHASE_HZ = 50.0  # enough to follow the phase of a deep breath at 77 GHz


def judge_holds(phases: list[PhaseSignals], measurement: Measurement) -> list[PhaseSignals]:
    """One in which the run ended is not judged, since its cue was cut short."""
    holds = [
        phase for phase in phases if phase.kind == "hold" and phase.finished and phase.subject is not None
    ]
    return [_judged(phase, measurement) if phase in holds else phase for phase in phases]


def _judged(phase: PhaseSignals, measurement: Measurement) -> PhaseSignals:
    assert phase.cued is not None
    window_s = measurement.options.window_s
    cue_s = max(phase.cued.start_s, window_s[0]), min(phase.cued.end_s, window_s[1])
    around_s = cue_s[0] - _AROUND_S, cue_s[1] + _AROUND_S
    beating = any(vitals.heart_rate_bpm for vitals in phase.estimates.values() if vitals.method == "auto")
    hold = CuedHold(
        cue_s,
        radar=_view(_radar_pieces(phase, measurement, around_s), cue_s, measurement, has_heartbeat=beating),
        belt=_view(_belt_pieces(phase, measurement, around_s), cue_s, measurement, has_heartbeat=False),
    )
    if hold.kept is not False:
        return replace(phase, hold=hold)
    words = (
        f"The breath-hold was not kept, by the {hold.source}. It is still scored, though breathing can "
        "hide the heartbeat. Record it again, or ask for a shorter hold."
    )
    return replace(phase, hold=hold, notices=(*phase.notices, Notice("hold_not_kept", "respiration", words)))


def _radar_pieces(
    phase: PhaseSignals, measurement: Measurement, around_s: tuple[float, float]
) -> list[Track]:
    """Of the one channel that shows the subject. A radar that is not tied to the cues says nothing."""
    if phase.channel is None or measurement.radar_timing.source in ("failed", "assumed"):
        return []
    placed = measurement.placed_radar
    found = [placed] if placed else measurement.stored.roles["radar"].pieces(*around_s)
    pieces = [by_range(piece) for one in found if len((piece := one.cut(*around_s)).samples)]
    assert phase.radar is not None
    pieces = [piece for piece in pieces if piece.samples.shape[1:] == phase.radar.samples.shape[1:]]
    if isinstance(phase.target, Person):
        return [replace(piece, samples=piece.samples[:, phase.target.channel]) for piece in pieces]
    return pieces


def _belt_pieces(phase: PhaseSignals, measurement: Measurement, around_s: tuple[float, float]) -> list[Track]:
    for reference in (*measurement.own_references(phase.subject or 0), measurement.file_reference):
        if reference and reference.belt and reference.timing.source not in ("failed", "assumed"):
            clock = reference.timing.clock
            pieces = reference.belt.pieces(*map(clock.inverse, around_s))
            return [clock.moved(piece).cut(*around_s) for piece in pieces]
    return []


def _view(
    pieces: list[Track], cue_s: tuple[float, float], measurement: Measurement, *, has_heartbeat: bool
) -> HoldView | None:
    if (chest := _chest(pieces)) is None:
        return None
    breathing = np.ones(len(chest.samples), bool)
    for cued in measurement.phases:
        if cued.kind in ("hold", "empty"):
            breathing &= (chest.times_s < cued.start_s) | (chest.times_s > cued.end_s)
    own_s = cue_s[0] - chest.start_s, cue_s[1] - chest.start_s
    hold = judge_hold(chest.samples, chest.rate_hz, own_s, breathing, has_heartbeat=has_heartbeat)
    still_s = hold.still_s and (chest.start_s + hold.still_s[0], chest.start_s + hold.still_s[1])
    return HoldView(chest, hold.kept, still_s)


def _chest(pieces: list[Track]) -> Track | None:
    """All pieces on one grid, and demodulated together so that they share a scale."""
    slow = []
    for piece in pieces:
        if piece.duration_s >= 1 and piece.rate_hz >= 2:
            samples, rate_hz = thinned(piece.samples[:, None], piece.rate_hz, _PHASE_HZ)
            slow.append(Track(samples[:, 0], rate_hz, piece.start_s))
    if not slow:
        return None
    rate_hz, start_s = slow[0].rate_hz, min(piece.start_s for piece in slow)
    times_s = np.arange(start_s, max(piece.end_s for piece in slow), 1 / rate_hz)
    joined = np.full(len(times_s), np.nan, np.result_type(*(piece.samples for piece in slow)))
    for piece in slow:
        at = np.rint((times_s - piece.start_s) * piece.rate_hz).astype(int)
        inside = (at >= 0) & (at < len(piece.samples))
        joined[inside] = piece.samples[at[inside]]
    known, motion = np.isfinite(joined), np.full(len(joined), np.nan)
    if known.sum() < rate_hz or (joined[known] == joined[known][0]).all():
        return None
    motion[known] = demodulate(joined[known], rate_hz).samples
    samples, rate_hz = thinned(motion[:, None], rate_hz, WORKING_HZ)
    return Track(samples[:, 0], rate_hz, start_s)
