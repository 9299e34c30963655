"""Labels that describe a person, and those that could identify one."""

import re
from collections.abc import Sequence

from labctl.formats._manifest_rows import column_key
from labctl.study.entry import Entry

_NAMES = re.compile(
    r"(.*_)?(initials|surname|operator|experimenter|investigator|technician|recorded_by)(_.*)?"
    r"|((first|last|full|given|family|middle|nick|user|real|vor|nach)_?)?names?"
    r"|(subject|participant|patient|volunteer|student)(_?(full_?)?name)?|who|姓名|氏名|名前|이름|성명|имя|фио|фамилия"
)
_OTHER_TITLES = re.compile(
    r"(.*_)?(dob|d\.o\.b\.?|birth\w*|born|geburt\w*|e?mail|phone|telephone|address|postcode|zip|mrn|ssn|date|"
    r"datum)(_.*)?|(subject|participant|patient|student|hospital)_?(id|number|no)|file_?name"
    r"|comments?|remarks?|notes|出生日期|生年月日|생년월일|дата_рождения"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR = r"(19|20)\d\d"
_VALUES = re.compile(
    rf"{_YEAR}[-/.年]\d\d?[-/.月]\d\d?|\b\d\d?[-/.]\d\d?[-/.](\d\d){{1,2}}\b"
    rf"|\d\d?[- .]*{_MONTH}[- ,]*\d{{2,4}}|\b{_MONTH} \d\d?,? {_YEAR}"
    r"|\S@\S+\.\w|\b[a-z]:[\\/]|\\\\\w|(?<!\S)~?/[^/\s]+/|\w\.(csv|txt|mat|edf|np[yz]|h5|bin|xlsx|mp4|jpg)\b",
    re.IGNORECASE,
)
_TRAITS = re.compile(
    r"(subject|participant)_.+|(age|bmi)([_(].*)?|sex([_(].*)?|gender|body_mass_index|ethnicity|handedness|"
    r"smoker|diagnosis|skin_(type|tone)|chest_circumference.*|alter|geschlecht|年龄|年齢|性别|性別|나이|성별|возраст|пол"
)
# An antenna has a height too.
_MAYBE_TRAITS = re.compile(r"(body_)?(height|weight|mass)([_(].*)?")


def is_personal(title: str, value: object) -> bool:
    """By the title of its column, or because it holds a date, a path or a mail address."""
    titled = holds_names(title) or _OTHER_TITLES.fullmatch(column_key(title))
    return bool(titled or (isinstance(value, str) and _VALUES.search(value)))


def holds_names(title: str) -> bool:
    return bool(_NAMES.fullmatch(column_key(title)))


def without_dates_and_places(text: str, stand_in: str) -> str:
    """A path or an address goes as a whole word."""
    text = _VALUES.sub("\0", text)
    return re.sub(r"\S*\0\S*", stand_in, text)


def is_trait(name: str, entries: Sequence[Entry]) -> bool:
    """Whether a factor describes the subjects, and is nothing that the study varied."""
    if not _MAYBE_TRAITS.fullmatch(name.casefold()):
        return bool(_TRAITS.fullmatch(name.casefold()))
    stated = {(entry.subject, entry.factors[name]) for entry in entries if name in entry.factors}
    return len(stated) == len({subject for subject, _ in stated})
