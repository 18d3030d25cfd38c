"""Lengths of time as markets write them: 1D, 2W, 3M, 10Y."""

import calendar
import re
from datetime import date, timedelta
from typing import Self

PATTERN = r"^\s*(\d{1,5})\s*([DWMYdwmy])\s*$"
_TENOR = re.compile(PATTERN, re.ASCII)
_DAYS_AND_MONTHS = {"D": (1, 0), "W": (7, 0), "M": (0, 1), "Y": (0, 12)}


class Tenor(float):
    """As a number it is years, at 365 days or 12 months each. A valuation date makes it a date."""

    text: str
    days: int
    months: int

    def __new__(cls, text: str) -> Self:
        if not (match := _TENOR.match(text)):
            raise ValueError(f"{text!r} is no tenor, such as 3M")
        count, unit = int(match[1]), match[2].upper()
        days, months = (count * each for each in _DAYS_AND_MONTHS[unit])
        tenor = super().__new__(cls, days / 365 + months / 12)
        tenor.text, tenor.days, tenor.months = f"{count}{unit}", days, months
        return tenor

    def __getnewargs__(self) -> tuple[str]:  # type: ignore[override]
        return (self.text,)

    def __str__(self) -> str:
        return self.text

    def after(self, today: date) -> date:
        return add_months(today, self.months) + timedelta(days=self.days)


def is_tenor(value: object) -> bool:
    return isinstance(value, Tenor) or (isinstance(value, str) and bool(_TENOR.match(value)))


def add_months(day: date, months: int) -> date:
    """The same day of the month, or the month's last."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return day.replace(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))
