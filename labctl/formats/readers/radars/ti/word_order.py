"""How a capture's words are coded and ordered. No settings file says all of it, so the samples are asked."""

from dataclasses import replace

import numpy as np

from labctl._arrays import Floats, Samples
from labctl.formats.readers.radars.request import Request
from labctl.formats.readers.radars.ti.capture import FOUR_LANES, ORDERS, TWO_LANES, Coding, RawCapture
from labctl.formats.readers.radars.ti.settings import TiSettings

_PROBED_WORDS = 1 << 16
_CLEARLY_SMALLER = 0.25
_CLEARLY_CLEANER = 0.75
_MOST_MIRRORED = 0.25


def with_coding(capture: RawCapture, request: Request) -> RawCapture:
    """Read with the wrong sign or byte order, a small echo leaps over the words' whole range."""
    words = capture.words(0, _PROBED_WORDS)
    words = words[words != 0]
    if not len(words):
        return capture
    stated = capture.coding
    others = {
        replace(stated, unsigned=True): f"unsigned, with their zero at {2 ** (stated.bits - 1)}",
        replace(stated, high_byte_first=True): "having their high byte first",
    }
    for bits in (14, 12):
        if words.min() >= 0 and words.max() < 2**bits:
            others[Coding(bits)] = f"signed numbers of {bits} bits"

    def spread(coding: Coding) -> float:
        return float(coding.counts(words).std())

    best = min(others, key=spread)
    if spread(best) >= _CLEARLY_SMALLER * spread(stated):
        return capture
    request.say("coding_guessed", f"Its words are read as {others[best]}, which gives smooth chirps.")
    return replace(capture, coding=best)


def with_order(capture: RawCapture, settings: TiSettings, request: Request) -> RawCapture:
    """A wrong order splits each echo into several, which fill the spectrum."""
    if given := request.choice("order", tuple(ORDERS)):
        return replace(capture, order=given)
    usual = FOUR_LANES if settings.lanes == 4 else TWO_LANES
    # No 60 GHz chip has four lanes.
    lanes_known = bool(settings.lanes) or (settings.start_hz or np.inf) < 70e9
    names = [name for name in ORDERS if name != FOUR_LANES or capture.receivers == 4 or not lanes_known]
    flatness = {name: _flatness(replace(capture, order=name)) for name in dict.fromkeys([usual, *names])}
    best = min(flatness, key=lambda name: flatness[name])
    if flatness[best] >= _CLEARLY_CLEANER * flatness[usual]:
        best = usual
    if not lanes_known and best in (TWO_LANES, FOUR_LANES):
        request.say(
            "lanes_guessed",
            f"It is read as {4 if best == FOUR_LANES else 2} lanes, which fits its chirps best. "
            "Pass --layout lanes=4 for an xWR12 or xWR14, and lanes=2 for the others.",
        )
    elif best != usual:
        request.say(
            "order_guessed",
            f"Its words are read in the order {best}, which fits its chirps better than the usual one. "
            f"To overrule that, pass --layout order={usual}.",
        )
    return replace(capture, order=best)


def with_i_and_q(capture: RawCapture, settings: TiSettings, request: Request) -> RawCapture:
    """Exchanging I and Q mirrors the ranges. What the settings say holds, since a far wall can mislead."""
    if capture.real:
        return capture
    chirps = capture.probe()
    seems_q_first = _lies_far(chirps) if len(chirps) else None
    if _mirrored(chirps) > _MOST_MIRRORED:
        request.say(
            "order_doubtful",
            "Each echo also appears at a second range, so the words may be in an order that labctl does not "
            "know, or be real samples. Check --config, or pass --layout adc=real or --layout order=...",
        )
    # Where another card or program stored the words, it chose their order.
    by_another = capture.order not in (TWO_LANES, FOUR_LANES) or capture.coding.unsigned
    overruled = by_another and seems_q_first is not None and "first" not in request.layout
    if settings.q_first is None or overruled:
        if bool(seems_q_first) != bool(settings.q_first):
            first, second = "QI" if seems_q_first else "IQ"
            request.say(
                "iq_swapped",
                f"{first} is taken to come before {second}, because otherwise the echoes lie at the far end "
                f"of the ranges. If they do, pass --layout first={second.lower()}.",
            )
        return replace(capture, q_first=bool(seems_q_first))
    if seems_q_first not in (None, settings.q_first) and "first" not in request.layout:
        stated, other = "QI" if settings.q_first else "IQ"
        request.say(
            "iq_doubtful",
            f"The settings put {stated} before {other}, and are followed, but then the echoes lie at the "
            f"far end of the ranges. If the person was near, pass --layout first={other.lower()}.",
        )
    return replace(capture, q_first=settings.q_first)


def _power(chirps: Samples) -> Floats:
    window = np.hanning(chirps.shape[-1] + 1)[:-1]
    power: Floats = (np.abs(np.fft.fft(chirps * window)) ** 2).sum(axis=(0, 1))
    return power


def _flatness(capture: RawCapture) -> float:
    """1 for white noise, and near 0 for a few clean echoes."""
    power = _power(capture.probe())
    if not power.any():
        return 1.0
    return float(np.exp(np.log(power / power.mean() + 1e-12).mean()))


def _mirrored(chirps: Samples) -> float:
    """The share of the echoes that shows again at the opposite frequency, or half the spectrum away."""
    power = _power(chirps)
    echoes = np.maximum(power - 4 * np.median(power), 0)
    echoes[[0, 1, -1]] = 0
    if not echoes.any():
        return 0.0
    opposite, shifted = np.roll(echoes[::-1], 1), np.roll(echoes, len(echoes) // 2)
    # An echo in the middle is its own opposite.
    opposite[len(echoes) // 2 - 2 : len(echoes) // 2 + 3] = 0
    return float(max(np.minimum(echoes, image).sum() for image in (opposite, shifted)) / echoes.sum())


def _lies_far(chirps: Samples) -> bool | None:
    """Whether the near end of the ranges is at the top of the spectrum. None if nothing shows it.

    The antennas' own leakage shows it best, then whatever moves, then all echoes.
    """
    still, moving, size = _power(chirps), _power(chirps - chirps.mean(axis=0)), chirps.shape[-1]
    for power, bins, factor in ((still, size // 16, 10), (moving, size // 4, 4), (still, size // 4, 10)):
        near, far = power[1 : bins + 1].sum(), power[-bins:].sum()
        if max(near, far) > factor * min(near, far):
            return bool(far > near)
    return None
