"""From a file's bytes to its text."""

import json
import re
from contextlib import suppress

from app.tables.sheet import ambiguous, unreadable

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949")
_WESTERN = re.compile(
    r"[\0-\x7f\xa0\xc0-\xff\u2013\u2014\u2018-\u201e€£¥§°µ·…«»®©™±²½¼ªºŠšŽžŒœ]*",
)
# Western words have an accent here and there. Other scripts give runs of bytes above 127.
_OTHER_SCRIPT = re.compile(r"[\xc0-\xff]{4}|(?<![a-zA-Z\xc0-\xff])[\xc0-\xff]{2,}+(?![a-zA-Z])")
_FOREIGN_WORD = re.compile(rb"[\x80-\xff][^,;\t\r\n\"]{0,23}")


def decoded(content: bytes, file: str, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its code page was inferred. Unicode needs no `encoding`."""
    marked = json.detect_encoding(content)
    try:
        return content.decode(marked), ()
    except UnicodeDecodeError as error:
        if marked != "utf-8":
            before = error.object[: error.start].decode(error.encoding, "replace")
            line = before.count("\n") + 1
            raise unreadable(f"{file}, line {line}", f"this is not valid {marked}") from None
        start = error.start
    if encoding:
        return _as_named(content, file, encoding), ()
    if _is_mostly_utf8(content):
        reason = "this line is not UTF-8, as the rest of the file is; type its accents again"
        raise unreadable(_line_at(content, start, file), reason)
    with suppress(UnicodeDecodeError):
        text = content.decode("cp1252")
        if _WESTERN.fullmatch(text) and not _OTHER_SCRIPT.search(text):
            return text, (f"{file} is not UTF-8, and was read as cp1252; --encoding names another",)
    reason = f"this is not UTF-8{_readings(content, start)}; name its code page with --encoding"
    raise ambiguous(_line_at(content, start, file), f"{reason}, or save the file as UTF-8")


def _is_mostly_utf8(content: bytes) -> bool:
    """In a code page, few of the bytes above 127 happen to form letters of UTF-8."""
    text = content.decode("utf-8", "replace")
    broken, plain = text.count("\ufffd"), len(text.encode("ascii", "ignore"))
    return len(text) - plain - broken > 2 * broken


def _as_named(content: bytes, file: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        place = _line_at(content, error.start, file)
        raise unreadable(place, f"this is not valid {encoding}, which --encoding names") from None
    except (LookupError, ValueError):
        reason = f"--encoding names no encoding that we know; try {', '.join(_CODE_PAGES)}"
        raise unreadable(file, reason) from None


def _readings(content: bytes, start: int) -> str:
    """The first foreign word in each code page that fits, for its author to recognise."""
    word = _FOREIGN_WORD.search(content, max(0, start - 8))
    readings = []
    for page in _CODE_PAGES if word else ():
        with suppress(UnicodeDecodeError):
            content.decode(page)
            readings.append(f"{word[0].decode(page, 'ignore') if word else ''} in {page}")
    return f" (it reads {', '.join(readings)})" if readings else ""


def _line_at(content: bytes, offset: int, file: str) -> str:
    return f"{file}, line {len(content[: offset + 1].splitlines())}"
