"""The radar's result on the reference's clock, for the reviewer who asks to see it."""

from dataclasses import dataclass, replace

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl.measurement.load import load
from labctl.measurement.tracks import OtherClock
from labctl.review.peaks import Waveform
from labctl.review.review import Review


@dataclass(frozen=True, eq=False)
class RadarView:
    """One phase."""

    start_s: float
    end_s: float
    caption: str
    waveform: Waveform | None
    beat_times_s: Floats
    intervals: Floats
    """Two rows: when each interval ends, and its length. A last NaN parts it from the next phase."""


def radar_views(review: Review) -> list[RadarView]:
    """Of the first method, for the person whose reference it is. The review notes that it was shown."""
    from labctl.analysis._stages import run_analysis  # late, so that the window opens sooner

    options = replace(review._options, review=review.path.exists())
    analysis = run_analysis(load(review._source, options), review._choice)
    reference, scored, views = analysis._measurement.file_reference, analysis._leading, []
    clock = reference.timing.clock.inverse if reference else OtherClock()
    for result in (result for result in scored if result.person == scored[0].person):
        if (track := result._signals.channel) is None:
            continue
        radar, start_s = result.radar, clock(result._signals.start_s)
        trace = radar.heart_waveform or radar.motion
        samples, rate_hz = (trace.samples, trace.rate_hz) if trace else (track.samples.real, track.rate_hz)
        beats_s = start_s + clock.scale * radar.beat_times_s
        refusal = next((why for why in radar.reasons if why.about == "heart_rate"), None)
        views.append(
            RadarView(
                start_s=start_s,
                end_s=clock(result._signals.end_s),
                caption=f"{result.method}: {refusal or f'{radar.heart_rate_bpm:.1f} bpm'}",
                waveform=Waveform("radar", samples, rate_hz / clock.scale, start_s),
                beat_times_s=beats_s,
                intervals=np.array([[*beats_s[1:], start_s], [*radar.intervals_s, np.nan]]),
            )
        )
    if not views:
        raise LabctlError("There is no radar to show. Name the radar's file, and this one as --reference.")
    review._note_radar_shown()
    return views
