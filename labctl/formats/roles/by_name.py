"""What a channel's name says that it carries."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from labctl._arrays import Floats, Samples
from labctl.formats._column_titles import fold, named_axis, seconds_in, split_unit, words
from labctl.formats._recording import Channel
from labctl.formats._wrapped_phase import is_phase
from labctl.formats.roles.by_waveform import looks_like_ecg

Role = Literal["radar", "ecg", "pulse", "belt", "beats", "intervals", "rates"]
Part = Literal["i", "q", "magnitude", "phase"]

_PARTS: dict[Part, set[str]] = {
    "i": {"i", "re", "real", "inphase", "ifi", "ich", "chi", "idata", "radari", "vi"},
    "q": {"q", "im", "imag", "imaginary", "quad", "quadrature", "ifq", "qch", "chq", "qdata", "radarq", "vq"},
    "magnitude": {
        "db",
        "dbm",
        "mag",
        "magnitude",
        "logmag",
        "linmag",
        "log",
        "lin",
        "abs",
        "amp",
        "amplitude",
    },
    "phase": {"phase", "phi", "ang", "angle", "arg", "deg", "rad", "uphase", "unwrapped", "wrapped"},
}
_PART_WORDS = set().union(*_PARTS.values())
# Figures worked out from a signal, and notes on it, are not the signal.
_DERIVED = re.compile(
    r"\b(rate|bpm|hr|quality|status|flag|valid|spo|ox|width|off|trigger|marker|confidence|energy"
    r"|(bin|phase) (\w+ )?(index|idx|age|stale|seq)|output filter|(breath|resp|heart)\w* est(imated?)?)\b"
)
_ONE_BAND = re.compile(r"\b(breath\w*|resp\w*|heart\w*)\b")
_OWN_BREATHING = re.compile(r"(filtered )?breath(ing)?( (wave|waveform|wfm|out|filtered))*")
_ROLES: dict[Role, re.Pattern[str]] = {
    "intervals": re.compile(r"\b(rri?|r r|ibis?|nni?|ppi|(rr)?intervals?)\b"),
    "beats": re.compile(r"\b(beats?|beattimes?|heartbeats|r ?peaks?|peaks|peak times?|r times?)\b"),
    "radar": re.compile(r"radar|doppler|baseband|unwrapphase|\b(iq|i q|s [1-4][1-4]|displacement)\b"),
    "ecg": re.compile(
        r"ecg|ekg|ele[ck]tro[ck]ardio|[эе]кг|心电|心電|심전도|\blead\b"
        r"|^(ml ?(i{1,3}|[123])|d?iii?|a ?v[rlf]|mcl \d)$"
        r"|\b(ableitung|d[eé]riva(tion|ci[oó]n|zione)|отведение) (i{1,3}|v \d)$|导联|誘導"
    ),
    "pulse": re.compile(
        r"puls|ppg|pleth|\b(bvp|finger|pouls|blood volume|oximeter)\b|пульс|фпг|脉搏|脈搏|脈波|맥파"
    ),
    "belt": re.compile(
        r"\b(resp|rsp|respira\w+|belt|breath|breathing|tho|thor|thorax|thoracic|rip|pzt|abd|abdo\w*|effort"
        r"|atmung|atem(gurt|kurve|signal)?|ademhaling|дыхание)\b|^(呼吸|호흡)(带|帯|波形?|信号)?$"
    ),
}
_HEART_RATE = re.compile(
    r"\b(hr|pr|bpm|(heart|pulse) ?(rate(est)?|beat rate)|herzfrequenz|frequence cardiaque|чсс|пульс)\b"
    r"|心率|心拍数|脉率|심박수"
)
_NOT_HEART_RATE = re.compile(
    r"\b(resp\w*|breath\w*|atem\w*|br|rr|max\w*|min|hrv|zone|quality|confidence|status|valid)\b"
)
# Leads whose names also serve for volts, or for the I of I and Q.
_MAYBE_LEAD = re.compile(r"d?i|(mod )?v( [1-9]( ?r)?| ?[xyz])?|(cm|cc|cs|d|l) \d|m ?v \d")
_OTHER = re.compile(
    r"\b(eeg|emg|eog|egg|eda|gsr|scg|bcg|pcg|icg|abp|art|nibp|cvp|pap|icp|spo|sao|etco|co|acc[xyz]?|accel\w*"
    r"|gyro?\w*|temp|temperature|pressure|humidity|flow|airflow|force|lux|light|battery"
    r"|speed|cadence|altitude|steps|nasal|spiro\w+)\b|^(bp|fp \d|[fcpo]z|red|green|infrared)$"
)
_SLOWEST_WAVEFORM_HZ = 5
HEART_RATES_BPM = (25, 240)
_UNNAMED = re.compile(r"(column|track) \d+|.*\[\d+\]|formatted data")
_PLAIN = {
    "",
    "ch",
    "chan",
    "channel",
    "c",
    "v",
    "volt",
    "volts",
    "voltage",
    "value",
    "values",
    "signal",
    "sig",
}
_PLAIN |= {"data", "x", "y", "ai", "dev", "a", "adc", "untitled", "ampl", "amplitude", "raw", "out", "output"}
_PLAIN |= {"analog", "input", "sample", "samples", "trace", "plot", "arr"}


def _words(name: str) -> list[str]:
    is_path = not (split_unit(name)[1] or "/q" in fold(name) or "1/1024" in name)
    own = name.rpartition("/")[2] if is_path else name
    own = re.sub(r"(?<=[A-Z]{3})BIT(REV)?$", "", own)  # BITalino's sensors, such as RESPBIT
    return re.sub(r"\bin phase\b", "inphase", " ".join(words(own))).replace("quadrature phase", "q").split()


def part_of(name: str, unit: str) -> Part | None:
    """Which half of a complex signal the name says that it is."""
    said = set(_words(split_unit(name)[0]))
    in_phase, quadrature = bool(said & _PARTS["i"]), bool(said & _PARTS["q"])
    if in_phase != quadrature:
        return "i" if in_phase else "q"
    if is_phase(name, unit):
        return "phase"
    return "magnitude" if said & _PARTS["magnitude"] or fold(unit).startswith("db") else None


def role_of(name: str, unit: str = "") -> Role | None:
    text = " ".join(_words(split_unit(name)[0]))
    if (_HEART_RATE.search(text) or fold(unit) == "bpm") and not _NOT_HEART_RATE.search(text):
        return "rates"
    if _DERIVED.search(text) or fold(unit) == "bpm" or "rpm" in text.split():
        return None
    for role, pattern in _ROLES.items():
        if pattern.search(text):
            return role
    part = part_of(name, unit)
    return "radar" if part in ("i", "q") or (part == "phase" and not seconds_in(unit)) else None


def role(channel: Channel) -> Role | None:
    """By its own name. `roles_of` also weighs the names beside it."""
    if channel.samples.ndim == 2:
        return "radar"
    named = role_of(channel.name, channel.unit) or role_of(channel.sensor)
    if role_of(channel.sensor) == "ecg" and part_of(channel.name, channel.unit) == "i":
        return "ecg"
    if named in ("beats", "intervals") and (channel.rate_hz or 0) > _SLOWEST_WAVEFORM_HZ:
        return None
    # An oximeter's "Pulse" and a bedside monitor's "RR" and "Resp" are rates, not what their names say.
    slow = channel.rate_hz is not None and channel.rate_hz <= 2
    if named == "rates" or (named == "pulse" and slow):
        return "rates" if are_heart_rates(channel.samples) else None
    if (named == "belt" and slow and (channel.rate_hz or 0) <= 1) or (
        named == "intervals" and 4 < _usual(channel.samples) < 60
    ):
        return None
    return named or ("radar" if channel.samples.dtype.kind == "c" else None)


def roles_of(channels: Sequence[Channel]) -> dict[Channel, Role | None]:
    """I and V are ECG leads beside lead II, among V1 to V6, or by their shape; but not an I with its Q."""
    roles = {channel: role(channel) for channel in channels}
    names = {fold(split_unit(channel.name)[0]) for channel in channels}
    leads = names >= {f"v{n}" for n in range(1, 7)} or any(
        roles[c] == "ecg" and not re.search("e[ck]g", fold(c.name + c.sensor)) for c in channels
    )
    if len(channels) > 1 and (maybe := [channel for channel in channels if is_maybe_lead(channel.name)]):
        paired = {channel for pair in _pairs(channels, "i", "q") for channel in pair}
        maybe = [channel for channel in maybe if channel not in paired]
        roles |= {c: "ecg" for c in maybe if leads or looks_like_ecg(c.samples, c.rate_hz or 0)}
    # A radar module also reports its phase filtered for breathing and for the heart.
    phases = [c for c in channels if is_phase(c.name, "") and roles[c] in ("radar", "belt")]
    filtered = [c for c in phases if _ONE_BAND.search(" ".join(_words(c.name)))]
    if len(filtered) < len(phases):
        roles |= dict.fromkeys(filtered)
    if any(roles[c] == "radar" and ("phase" in fold(c.name) or c.samples.ndim == 2) for c in channels):
        roles |= dict.fromkeys(_own_breathing(channels))
    # The readings of a log that came unevenly stand beside their times, and have no rate.
    logs = [c for c in channels if roles[c] == "pulse" and not c.rate_hz and are_heart_rates(c.samples)]
    if logs and any(len(channel.samples) > 2 and are_times(channel) for channel in channels):
        roles |= dict.fromkeys(logs, "rates")
    return roles


def _own_breathing(channels: Sequence[Channel]) -> list[Channel]:
    """Such as breath_waveform beside heart_waveform, which no belt is."""
    texts = {channel: " ".join(_words(channel.name)) for channel in channels}
    return [
        channel
        for channel, text in texts.items()
        if _OWN_BREATHING.fullmatch(text) and re.sub(r"breath\w*", "heart", text) in texts.values()
    ]


def are_times(channel: Channel) -> bool:
    """A list's column of times. A coarse clock may repeat itself, and what counts by one is a row number."""
    if channel.rate_hz is not None or channel.samples.ndim > 1:
        return False
    steps = np.diff(channel.samples.real[np.isfinite(channel.samples)])
    if seconds_in(channel.unit) or named_axis(channel.name, channel.unit) == "time":
        times = without_strays(channel.samples.real)
        return bool(np.all(np.diff(times[np.isfinite(times)]) >= 0) and steps.any())
    return bool(np.all(steps > 0) and np.any(steps != 1))


def without_strays(times: Floats) -> Floats:
    """NaN for a garbled time that lies outside its two neighbours, if there are few such."""
    before, own, after = times[:-2], times[1:-1], times[2:]
    stray = (before <= after) & ((own < before) | (own > after))
    if not 0 < stray.sum() <= 1 + len(times) // 50:
        return times
    return np.where(np.concatenate([[False], stray, [False]]), np.nan, times)


def are_heart_rates(values: Samples) -> bool:
    return HEART_RATES_BPM[0] <= _usual(values) <= HEART_RATES_BPM[1]


def _usual(values: Samples) -> float:
    """Loggers write 0 while they have no reading."""
    known = values.real[np.isfinite(values) & (values != 0)]
    return float(np.median(known)) if len(known) else 0.0


def is_maybe_lead(name: str) -> bool:
    return bool(_MAYBE_LEAD.fullmatch(" ".join(_words(split_unit(name)[0]))))


def is_other(name: str) -> bool:
    """The name of a sensor that is neither a radar nor a reference, or of a figure worked out from one."""
    # LabVIEW adds this to the name of any triggered channel.
    stem, unit = split_unit(name.replace("(Trigger)", ""))
    text = " ".join(_words(stem))
    return bool(_OTHER.search(text) or _DERIVED.search(text) or fold(unit) == "bpm")


def is_unnamed(channel: Channel) -> bool:
    return bool(_UNNAMED.fullmatch(fold(channel.name)))


def is_plain(channel: Channel) -> bool:
    """A name such as CH1 or Voltage, which says nothing of what was measured."""
    said = {word for word in words(split_unit(channel.name)[0]) if not word.isdigit()}
    return not channel.sensor and (is_unnamed(channel) or said <= _PLAIN)


def radar_choices(channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
    """The best kind of radar signal that the names offer. More than one choice leaves it unclear."""
    roles = roles_of(channels)
    named = [channel for channel in channels if roles[channel] == "radar"]
    frames = [channel for channel in named if channel.samples.ndim == 2]
    # A matrix with neither a range axis nor a telling name may be a spectrogram of the signal beside it.
    sure = [c for c in frames if c.ranges_m is not None or c.frequencies_hz is not None or role_of(c.name)]
    named = sure or [channel for channel in named if channel not in frames] or frames
    pairs = _pairs(named, "i", "q") or _pairs(
        sure or [channel for channel in channels if roles[channel] in ("radar", None)], "magnitude", "phase"
    )
    whole = [(channel,) for channel in named if channel.samples.dtype.kind == "c"]
    phases = [(channel,) for channel in named if part_of(channel.name, channel.unit) == "phase"]
    choices: list[tuple[Channel, ...]] = [*whole, *pairs] or [*phases] or [(channel,) for channel in named]
    transmission = [choice for choice in choices if "s21" in "".join(_words(choice[0].name))]
    return transmission or choices


def _pairs(channels: Sequence[Channel], first: Part, second: Part) -> list[tuple[Channel, ...]]:
    ones, others = ([c for c in channels if part_of(c.name, c.unit) == part] for part in (first, second))
    matched: list[tuple[Channel, ...]] = [(a, b) for a in ones for b in others if _stem(a) == _stem(b)]
    if not matched and first == "i" and len(ones) == len(others) == 1:
        return [(ones[0], others[0])]
    return matched


def _stem(channel: Channel) -> list[str]:
    text = " ".join(word for word in _words(split_unit(channel.name)[0]) if word not in _PART_WORDS)
    return re.sub(r"\btrc \d+", "", text).split()
