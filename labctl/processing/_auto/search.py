"""The rhythms that might be a block's heartbeat: one for each likely rate, and some with no set rate."""

import numpy as np
from scipy import fft

from labctl._arrays import Floats
from labctl.processing._auto.candidate import TIGHT_MISFIT, Candidate
from labctl.processing._auto.cells import peaks
from labctl.processing._auto.evidence import Evidence
from labctl.processing._auto.rate_track import SAME_RATE, Comb, RateTrack
from labctl.processing._auto.sequence import Prior, likeliest, with_prior
from labctl.processing._auto.smoothing import TINY
from labctl.processing._auto.template import Fit, Matcher

BEYOND_DOUBT = 5.0  # evidence
OCTAVE_MISFIT = 0.6  # at half or twice a rare rate, the misfit is seldom lower
OTHER_TRACKS, HOPELESS_NATS = 2, -2.0  # a track that scores less cannot win
SHAPELY_NATS = 4.0  # for each beat; noise gets less
RATES_BPM, COMMON_BPM = (34.0, 204.0), (43.0, 135.0)
CORE_S = 0.5  # the part of a beat that keeps its shape, however soon the next one comes
SEED_GAP_COST = 20.0
SEED_PRICE = 1.2  # with no rhythm to hold it back, a sequence would take every peak unless each has a price
STEADY, STEADY_ENOUGH, UNSTEADY = 0.045, 0.07, 0.3  # the spread of the intervals


def search(finder: "Finder", before_bpm: float | None = None) -> list[Candidate]:
    """Best first. Each further step is taken only while the best so far leaves room for a better one.

    ``before_bpm`` is the sure rate of the block before, whose rivals have been tried already.
    """
    tracks = [finder.comb.best()]
    found = finder.on(tracks[0])
    found.sort(key=lambda candidate: -candidate.evidence)
    if before_bpm and found and _carries_on(found[0], before_bpm):
        return found

    def doubted(misfit: float) -> bool:
        best = max(found, key=lambda candidate: candidate.evidence, default=None)
        return best is None or best.evidence < BEYOND_DOUBT or best.misfit > misfit

    for factor in (0.5, 2):
        rate_bpm = factor * tracks[0].rate_bpm
        common = COMMON_BPM[0] < rate_bpm < COMMON_BPM[1]
        if RATES_BPM[0] < rate_bpm < RATES_BPM[1] and doubted(TIGHT_MISFIT if common else OCTAVE_MISFIT):
            tracks.append(finder.comb.along(factor * tracks[0].rates_bpm))
            found += finder.on(tracks[-1])
    for _ in range(OTHER_TRACKS if doubted(np.inf) else 0):
        tracks.append(finder.comb.best(*tracks))
        if tracks[-1].score > HOPELESS_NATS:
            found += finder.on(tracks[-1])
    # Without a rhythm only the shape speaks for a heart, and so clear a shape shows at some rate too.
    if doubted(TIGHT_MISFIT) and max((one.fit.per_beat for one in found), default=np.inf) > SHAPELY_NATS:
        found += finder.without_rhythm()
    return sorted(found, key=lambda candidate: -candidate.evidence)


def _carries_on(best: Candidate, before_bpm: float) -> bool:
    steady = best.fit.beats.prior.spread < STEADY_ENOUGH
    return steady and best.evidence > BEYOND_DOUBT and abs(best.rate_bpm / before_bpm - 1) < SAME_RATE


class Finder:
    """Finds rhythms in one block's evidence. Making one is array work, which a second thread can do."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self._matcher, self.comb, self._guides = Matcher(evidence), Comb(evidence), _guides(evidence)

    def on(self, track: RateTrack) -> list[Candidate]:
        """One sequence that is held to the track, as a faint heart needs, and one that may leave it."""
        prior = Prior(track.times_s, 60 / track.rates_bpm, STEADY)
        if not (fits := self._started(prior, 0.0, np.inf, 2)):
            return []
        held = self._matcher.improve(fits[0], 3, prior=prior)
        found = [Candidate(self._matcher, held, track)]
        return [*found, self._tracked(self._matcher.improve(held, 3))] if held.score > 0 else found

    def without_rhythm(self) -> list[Candidate]:
        found: list[Candidate] = []
        for fit in self._started(Prior(np.zeros(1), np.array([0.75]), UNSTEADY), SEED_PRICE, CORE_S, 3)[:1]:
            core = self._matcher.improve(fit, 3, CORE_S)
            found += map(self._tracked, (core, self._matcher.improve(self._matcher.learn(core.beats), 3)))
        return found

    def _started(self, prior: Prior, price: float, longest_s: float, kept: int) -> list[Fit]:
        """Fits from the peaks of each guide, best first."""
        fits = []
        for times, heights in self._guides:
            path, adjacent = likeliest(times, 2 * (heights - price), prior, SEED_GAP_COST)
            if beats := with_prior(times[path], adjacent):
                fits.append(self._matcher.learn(beats, longest_s))
        fits = sorted(fits, key=lambda fit: -fit.score)[:kept]
        fits = [self._matcher.improve(fit, 2, longest_s, prior=None if price else prior) for fit in fits]
        return sorted(fits, key=lambda fit: -fit.score)

    def _tracked(self, fit: Fit) -> Candidate:
        return Candidate(
            self._matcher, fit, self.comb.along(60 / fit.beats.prior.period_at(self.comb.times_s))
        )


def _guides(evidence: Evidence) -> list[tuple[Floats, Floats]]:
    """The peaks of traces in which beats may show without a template."""
    length, rate, count = evidence.traces.shape[1], evidence.rate_hz, evidence.waveforms
    size = fft.next_fast_len(length + 100, real=True)
    frequencies = fft.rfftfreq(size, 1 / rate)
    rows = [
        evidence.velocity,
        evidence.traces[0],
        -evidence.traces[0],
        *evidence.traces[count : count + 2],
    ]
    spectra = fft.rfft(rows, size) / (1 + (frequencies / 5) ** 2)
    # In a smooth heartbeat only the fundamental counts, and the whitened noise above would blur its peaks.
    spectra[0] /= 1 + (frequencies / 2) ** 6
    return [peaks(trace / (trace.std() + TINY), rate, 0.0) for trace in fft.irfft(spectra, size)[:, :length]]
