"""Numbers as people write them: 1,234.5 and 1.234,5, (12) and 12-, 4.5% and 150bp."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from app.tables.sheet import Cell, DecimalMark, Share

_PLAIN = re.compile(r"-?(?:\d{1,15}|0\.\d{1,20}|\d{1,15}\.(?:\d\d?|\d{4,20}))", re.ASCII)
_DRESSED = re.compile(
    r"""(?P<open>\()?(?P<sign>[-+])?\ ?[$€£¥]?\ ?(?P<inner_sign>-)?
    (?P<digits>[.,]?\d(?:[\d.,'\ ]*\d)?[.,]?)(?:e(?P<exponent>[-+]?\d{1,3}))?
    \ ?(?:(?P<unit>%|bps?)|[$€£¥])?(?P<last_sign>-)?(?(open)\))""",
    re.ASCII | re.VERBOSE,
)
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
# Groups of three, or of two and then three as in India, with one separator throughout.
_FORMS = {
    name: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{group}' ])(?:(?:\d{{3}}\2)*|(?:\d\d\2)+)\d{{3}})(?:[{mark}](\d*))?"
    )
    for name, (mark, group) in _MARKS.items()
}
_LOOKALIKES = {0x2212: "-", 0x2013: "-", 0x2019: "'"}
_LONGEST = 60


class Spelling(NamedTuple):
    """What some text means under each decimal mark that it fits. No number fits none."""

    values: dict[DecimalMark, float]
    is_share: bool = False
    """Whether it was written in percent or basis points."""


def spelling_of(text: str) -> Spelling:
    if _PLAIN.fullmatch(text):
        value = float(text)
        return Spelling({"point": value} if "." in text else {"point": value, "comma": value})
    tidy = unicodedata.normalize("NFKC", text[: _LONGEST + 1]).translate(_LOOKALIKES).lower()
    if len(text) > _LONGEST or not (parts := _DRESSED.fullmatch(tidy)):
        return Spelling({})
    signs = [parts[name] for name in ("open", "sign", "inner_sign", "last_sign") if parts[name]]
    if len(signs) > 1:
        return Spelling({})
    power = int(parts["exponent"] or 0) - {None: 0, "%": 2}.get(parts["unit"], 4)
    values = {}
    for mark, form in _FORMS.items():
        if (fit := form.fullmatch(parts["digits"])) and not (fit[2] and parts["exponent"]):
            whole = fit[1].replace(fit[2], "") if fit[2] else fit[1]
            size = float(Decimal(f"{whole or 0}.{fit[3] or 0}e{power}"))
            if math.isfinite(size):
                values[mark] = size if signs in ([], ["+"]) else -size
    return Spelling(values, bool(parts["unit"]))


def is_share(cell: Cell) -> bool:
    return spelling_of(cell).is_share if isinstance(cell, str) else isinstance(cell, Share)


def marks_proven(texts: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some of the texts need: 3,5 proves a comma, but 1,250 nothing."""
    proven: set[DecimalMark] = set()
    for text in texts:
        if ("." in text or "," in text) and len(values := spelling_of(text).values) == 1:
            proven.update(values)
    return proven
