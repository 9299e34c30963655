"""What a recording's path says: the sensor, the subject, the condition and the time."""

import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePath
from typing import Literal

Role = Literal["radar", "reference"]
Term = tuple[str, float | None]
"""A word with the number that belongs to it: S01, 50cm, rest, or a number alone."""

_RADAR = re.compile(
    r"radars?|radardata|rdr|iq|iqdata|doppler|mmwave|fmcw|uwb|vna|cw|baseband|xethru|acconeer|"
    r"雷达|雷達|レーダー?|레이더|радар"
)
# Best first, for a recording that has several.
_REFERENCES = (
    re.compile(r"e[ck]gs?|ecgdata|心电图?|心電[図圖]?|심전도|экг"),
    re.compile(r"refs?|references?|referenz|gt|groundtruth|ground|truth|gold|contact|biopac|bitalino"),
    re.compile(r"ppg|pulse|pleth|bvp|beats|rpeaks|peaks|rri?|ibi|intervals"),
    re.compile(r"hr|heartrate|bpm|polar|garmin|strap|oximeter|oxi|spo|labels?"),
)
_FIRST_LIST = 2
_S21 = ("subject", 21)
_SUFFIXES: dict[str, Role] = {".acq": "reference", ".hrm": "reference", ".atr": "reference", ".s2p": "radar"}
_FILLER = re.compile(r"data|raw|signals?|files?|logs?|exports?|csv|mat|txt|edf|npy")
_SUBJECT = re.compile(r"s|sub|subj|subjects?|p|pp|pt|participant|patient|person|proband|volunteer|vol|vp|id")
_REPEAT = re.compile(r"t|r|trial|run|take|rep|repeat|rec|recording|session|ses|meas|measurement|test")
_CONDITION = re.compile(
    r"rest(ing)?|baseline|normal|sit(ting)?|seated|stand(ing)?|supine|lying|prone|sleep(ing)?|walk(ing)?|"
    r"exercise|sport|recovery|pre|post|before|after|breath(e|ing)?|hold|apn(o)?ea|paced|valsalva|tilt|"
    r"front|back|left|right|side|near|far|wall|talk(ing)?|motion|moving|still"
)
_LENGTHS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?:[-_ T]+|(?=\d{4}))"
    r"([0-2]\d)[-_.:h]?([0-5]\d)(?:[-_.:m]?([0-5]\d))?(?!\d)"
)
_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")
_TERM = re.compile(
    r"(?P<length>\d+(?:[.,p]\d+)?)[ _]?(?P<unit>[cm]?m)(?![^\W\d_])"
    r"|(?P<word>[^\W\d_]+)(?:(?P<gap>[-_ ]?)(?P<its>\d+)(?!\d|(?:[.,p]\d+)?[ _]?[cm]?m(?![^\W\d_])))?"
    r"|(?P<number>\d+)"
)


@dataclass(frozen=True)
class Name:
    role: Role | None
    rank: int
    """Among references, the lower is the better."""
    terms: dict[Term, str]
    """All that does not name the sensor, in order and once each, with its spelling."""
    time: datetime | None
    derived: bool
    """Whether it names both the radar and its beats or rate, as the radar's own estimate would."""

    @property
    def names_truth(self) -> bool:
        return self.rank < _FIRST_LIST

    @property
    def take(self) -> set[Term]:
        """The terms that surely tell one recording from another, unlike a device's name."""
        return {
            term
            for term in self.terms
            if term[0] in ("subject", "metres", "day")
            or _CONDITION.fullmatch(term[0])
            or _REPEAT.fullmatch(term[0])
        }


def parse(path: PurePath) -> Name:
    """``path`` is relative to the study's folder."""
    role, rank, time = None, len(_REFERENCES), None
    terms: dict[Term, str] = {}
    for part in (*path.parent.parts, path.stem):
        part = unicodedata.normalize("NFC", part)
        if stamp := _STAMP.search(part):
            with suppress(ValueError):
                time = datetime.strptime("".join(stamp.groups("00")), "%Y%m%d%H%M%S")
                part = _STAMP.sub(" ", part)
        said: set[Role] = set()
        for term, spelling in _terms(_DAY.sub(r" day\1\2\3 ", part)):
            ranks = [n for n, pattern in enumerate(_REFERENCES) if pattern.fullmatch(term[0])]
            sensor = bool(ranks or _RADAR.fullmatch(term[0]))
            if sensor:
                said.add("reference" if ranks else "radar")
                rank = min([rank, *ranks])
            if not (sensor or _FILLER.fullmatch(term[0])):
                terms.setdefault(term, spelling)
            elif term[1] is not None:
                terms[_bare(terms, term[1])] = re.sub(r"\D", "", spelling)
        # The file's own name overrules its folders'. One that names both sensors says nothing.
        role = role if not said else said.pop() if len(said) == 1 else None
    if terms.get(_S21) in ("S21", "s21") and sum(word == "subject" for word, _ in terms) > 1:
        del terms[_S21]
        role = role or "radar"
    derived = len(said) == 2 and rank >= _FIRST_LIST
    return Name(role or _SUFFIXES.get(path.suffix.lower()), rank, terms, time, derived)


def _bare(terms: dict[Term, str], number: float) -> Term:
    """Numbers without a word differ by their place: 1_2 is not 2_1."""
    return "#" * (1 + sum(word.startswith("#") for word, _ in terms)), number


def _terms(part: str) -> list[tuple[Term, str]]:
    part = re.sub(r"RadarIfxAvian_00", "radar", part)
    part = re.sub(r"(?i)mmwave|spo2|xethru|bitalino", lambda word: f" {word[0].lower()} ", part)
    part = re.sub(r"(?i)(?<=polar)[-_ ]?h(?:10|9|7)(?!\d)|(?<=spo)2|(?<=_raw)_0$", "", part)
    part = re.sub(r"(?i)(heart|ground)[-_ ]?(rate|truth)", lambda m: f" {m[1]}{m[2]} ".lower(), part)
    part = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", part)
    part = re.sub(
        r"(?i)(radar|ecg|ekg|ppg|雷达|心电图?)(?=[^\W\d_]{2})|(?<=[^\W\d_])(radar|ecg|ekg|ppg)",
        r" \g<0> ",
        part,
    )
    found: dict[Term, str] = {}
    for match in _TERM.finditer(part):
        word, number = (match["word"] or "").casefold(), match["its"] or match["number"]
        if match["unit"]:
            length = float(re.sub("[,p]", ".", match["length"]))
            found["metres", round(length * _LENGTHS_M[match["unit"]], 6)] = match[0]
        elif word and number and (not match["gap"] or _SUBJECT.fullmatch(word) or _REPEAT.fullmatch(word)):
            found["subject" if _SUBJECT.fullmatch(word) else word, int(number)] = match[0]
        else:
            if word:
                found[word, None] = match["word"]
            if number:
                found[_bare(found, int(number))] = number
    return list(found.items())


def labels(names: list[Name]) -> list[dict[str, str]]:
    """The subject, condition and distance of each, from what differs among them."""
    common = set.intersection(*(set(name.terms) for name in names)) if names[1:] else set()
    coded = any(word == "subject" for name in names for word, _ in name.terms)
    told = [[term for term in name.terms if _tells_apart(term, common)] for name in names]
    people = [next((term for term in terms if _may_be_subject(term, coded)), None) for terms in told]
    spelt = {term: text for name in reversed(names) for term, text in name.terms.items()}  # S1 is s01
    users: dict[Term, list[Term | None]] = {}
    for who, terms in zip(people, told, strict=True):
        for term in terms:
            users.setdefault(term, []).append(who)
    takes = Counter(people)
    rows = []
    for name, who, terms in zip(names, people, told, strict=True):
        # What stands in all names of one person and in no others is a surname or an age.
        condition = [
            term
            for term in terms
            if term != who
            and not term[0].startswith("#")
            and (_CONDITION.fullmatch(term[0]) or not who or users[term] != [who] * takes[who])
        ]
        surname = [] if coded else [term for term in terms if term not in condition and term[1] is None]
        row = {
            "subject": " ".join(spelt[term] for term in dict.fromkeys([who, *surname])) if who else "",
            "condition": " ".join(spelt[term] for term in condition),
        }
        if metres := next((number for word, number in name.terms if word == "metres"), None):
            row["distance_m"] = f"{metres:g}"
        rows.append(row)
    return rows


def _tells_apart(term: Term, common: set[Term]) -> bool:
    neither = term[0] in ("metres", "day") or _REPEAT.fullmatch(term[0])
    return term[0] == "subject" or not (neither or term in common)


def _may_be_subject(term: Term, coded: bool) -> bool:
    return term[0] == "subject" if coded else not _CONDITION.fullmatch(term[0])
