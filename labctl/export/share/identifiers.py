"""Which of a study's labels look as if they could identify somebody."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from labctl.formats._manifest_rows import column_key
from labctl.study.entry import Entry
from labctl.study.personal import is_trait

_FEWEST_TO_SINGLE_OUT = 3
_SMALLEST_YEAR, _SMALLEST_DATE = 1900, 10_000
_NUMBER_TITLE = re.compile(
    r"(.*_)?(id|ident\w*|no|nr|num|number|nummer|code|key|record|case|nhs|pin|plz|geb|yob|year)(_.*)?|\w{1,8}id"
)
_UNIT = re.compile(
    r".*[_(\[]([kmg]?hz|[cmkn]?m|[mu]?s|min|dbm?i?|[mu]?[vw]|deg|k?g|bpm|ohm|lux|percent)[)\]]?"
)
_FACTOR_TITLE = re.compile(
    r"(.*_)?(side|arm)(_.*)?|.*(orientation|posture|position|direction|angle|distance|range|group|cohort|"
    r"condition|activity|task|"
    r"material|wall|barrier|obstacle|cloth|antenna|polari[sz]ation|frequency|carrier|power|gain|points|"
    r"bandwidth|sample_?rate|radar|device|method|breath).*"
)
_LEVEL_WORDS = frozenset(
    """control controls ctrl patient patients pat case healthy subject sub participant volunteer group test
    pilot trial male female young old elderly adult child infant newborn athlete smoker phantom sham pre post
    before after baseline rest exercise sleep supine prone seated sitting standing lying front back left right
    side near far low medium high slow normal fast none yes no on off""".split()  # noqa: SIM905
)


def name_words(subjects: Iterable[str], names: Iterable[str]) -> set[str]:
    """What may be a person's name. In control01 and control02, control is a group's, and A is a level."""
    subjects = list(subjects)
    stems = Counter(
        found[1].casefold() for one in subjects if (found := re.fullmatch(r"(\D+?)[-_ ]?\d+", one))
    )
    groups = {word for stem, count in stems.items() if count > 1 for word in _words(stem)}
    of_subjects = {
        word for one in subjects for word in _words(one) if word.casefold() not in groups | _LEVEL_WORDS
    }
    whole = {one for one in subjects if len(one) > 1 and not (one.isdigit() and len(one) < 4)}
    of_subjects |= {one for one in whole if one.casefold() not in _LEVEL_WORDS}
    return of_subjects | {word for name in names for word in _words(name)}


def looks_like_an_identifier(key: str, entries: Sequence[Entry]) -> bool:
    """A record number, a date written as a number, or a text that each subject has one of."""
    title = column_key(key)
    stated = {(entry.subject, entry.factors[key]) for entry in entries if key in entry.factors}
    subjects, levels = {subject for subject, _ in stated}, {level for _, level in stated}
    one_each = len(stated) == len(subjects)
    if one_each and _NUMBER_TITLE.fullmatch(title) and len(levels) == len(subjects):
        return True
    if _UNIT.fullmatch(title) or _FACTOR_TITLE.fullmatch(title):
        return False
    texts = [level for level in levels if isinstance(level, str)]
    numbers = [level for level in levels if not isinstance(level, str)]
    # A setting such as 2450 is the same for all subjects, or is varied for each.
    of_the_person = one_each and (len(levels) > 1 or len(subjects) == 1)
    smallest = _SMALLEST_YEAR if of_the_person else _SMALLEST_DATE
    if any(number >= smallest and number % 100 for number in numbers):
        return True
    if any(re.search(r"\d{5}|\d{3}[- ]\d{3}", text) for text in texts):
        return True
    if is_trait(key, entries):
        return False
    usual = all(word.casefold() in _LEVEL_WORDS for text in texts for word in re.findall(r"\w+", text))
    return one_each and len(subjects) == len(texts) >= _FEWEST_TO_SINGLE_OUT and not usual


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]{3,}|[^\W\d_\0-\u2e7f]{2}", text)
