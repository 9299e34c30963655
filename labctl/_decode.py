"""Bytes to text, for every file that a person or another program saved."""

import codecs
import locale
import re
import sys

from labctl._errors import LabctlError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Western words have their accents one or two at a time; other scripts have nothing else.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81-\x83\x8d\x8f\x90\x9d]|[,;\t][\xb6-\xfe][\xa1-\xfe](?![^,;\t\r\n])"
)
CODE_PAGES: tuple[str, ...] = (
    "gb18030",
    "cp950",
    "cp932",
    "cp949",
    "cp1251",
    "cp866",
    "koi8-r",
    "mac-cyrillic",
)
CODE_PAGES += ("cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "mac-roman")
# The bytes of each script's everyday characters and punctuation.
_EVERYDAY = {
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "cp1251": rb"[\xc0-\xdf\xa8\xaa\xaf\xb2]*+[\xe0-\xff\xb8\xb3\xba\xbf]*+(?![\xc0-\xffA-Za-z])"
    rb"|[\xab\xbb\xb9\xb0\x96\x97]",
}
_SURELY_KOREAN = 8  # distinct syllables; Korean's bytes are also Chinese, but Chinese soon leaves their range


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by a mark or by where the zero bytes fall. None if ASCII keeps its own bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2], head[1:4096:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, without a byte-order mark, with every line ending as a line feed. Never raises.

    What is neither UTF-8, UTF-16 nor UTF-32 is taken in this PC's Windows code page. Where that is the
    Western one, or on another system, text that plainly has another script is taken in that script's.
    """
    encoding = encoding or wide_encoding(data) or _encoding(data)
    if encoding == "cp1252" and _NOT_WESTERN.search(data):
        encoding = evident_code_page(data) or encoding
    text = data.decode(encoding, errors="replace").lstrip("\ufeff")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_unicode(data: bytes) -> bool:
    return bool(wide_encoding(data)) or _encoding(data) == "utf-8"


def evident_code_page(data: bytes) -> str | None:
    """The one East Asian or Cyrillic code page in which the text has everyday characters only."""
    lines = b"\n".join(line for line in data[:100_000].splitlines() if not line.isascii())
    fitting = [
        page for page, usual in _EVERYDAY.items() if re.fullmatch(rb"(?:[\0-\x7f]|%s)*+" % usual, lines)
    ]
    if "cp949" in fitting and len(set(re.findall(_EVERYDAY["cp949"], lines))) >= _SURELY_KOREAN:
        return "cp949"
    return fitting[0] if len(fitting) == 1 else None


def check_encoding(data: bytes, name: object) -> None:
    """For files whose words matter: refuse a code page that `decode` would turn into nonsense."""
    if wide_encoding(data) or _encoding(data) != "cp1252":
        return
    for number, line in enumerate(data.splitlines(), 1):
        if _NOT_WESTERN.search(line.partition(b"#")[0]):
            raise LabctlError(f"{name}, line {number}: the text is in an unknown encoding. Save it as UTF-8.")


def _encoding(data: bytes) -> str:
    text = data.decode(errors="replace")
    flaws = text.count("\ufffd")
    # One stray byte does not make a UTF-8 file something else.
    if not flaws or data.startswith(codecs.BOM_UTF8) or len(re.findall(r"[^\0-\x7f]", text)) > 3 * flaws:
        return "utf-8"
    local = locale.getencoding() if sys.platform == "win32" else "cp1252"
    return "cp1252" if local in ("cp65001", "utf-8") else local
