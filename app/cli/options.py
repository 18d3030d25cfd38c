"""The flags that several commands share."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from app.tables import Conventions

Url = Annotated[str | None, typer.Option(help="Price on this server, not here.")]
ApiKey = Annotated[str | None, typer.Option(envvar="PRICER_API_KEY", help="The server's key.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the service's own answer, not a table.")
]

_settling = partial(typer.Option, rich_help_panel="For a table that can be read in two ways")
Dates = Annotated[
    Literal["day-first", "month-first"] | None, _settling(help="How to read 03/04/2027.")
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None, _settling(help="The decimal mark, which settles 1,250.")
]
Encoding = Annotated[str | None, _settling(help="The code page of text that is not Unicode.")]
SheetName = Annotated[str | None, _settling(help="The workbook's sheet to read.")]


def conventions_of(
    dates: Dates, decimal: DecimalMark, encoding: Encoding, sheet: SheetName
) -> "Conventions":
    from app.tables import Conventions

    order: Any = dates and dates.replace("-", "_")
    return Conventions(order, decimal, encoding, sheet)
