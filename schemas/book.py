"""A book: positions in one market, and the scenarios to revalue them in."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Discriminator,
    Field,
    StrictFloat,
    Tag,
    model_validator,
)

from schemas.base import (
    ANY_CASE,
    FLOAT32_ROUNDING,
    Correlation,
    Moment,
    Number,
    Positive,
    Schema,
    invalid,
)
from schemas.curves import InterestRate
from schemas.market import MAX_ASSETS, AssetQuote, CreditQuote
from schemas.requests import REQUEST_TYPES, GreekChoice, Id
from schemas.scenarios import MAX_SCENARIOS, Scenario

MAX_BOOK_ASSETS = 20_000
MAX_PAIRS = 1_000_000

_Name = Annotated[str, Field(min_length=1, max_length=256)]
_Place = tuple[str | int, ...]
_PER_ASSET = Field(max_length=MAX_BOOK_ASSETS)


def _form(value: Any) -> str:
    if isinstance(value, dict):
        return "as_names"
    if not isinstance(value, list | tuple):
        return "as_one"
    return "as_pairs" if not value or isinstance(value[0], dict | BaseModel) else "as_list"


def _per_asset_form(value: Any) -> str:
    return "as_list" if isinstance(value, list | tuple) else _form(value)


def _distinct(names: list[str]) -> list[str]:
    for place, name in enumerate(names):
        if name in names[:place]:
            raise invalid(f"{name} is named twice", place)
    return names


def _known_product(name: str) -> str:
    if name not in REQUEST_TYPES:
        raise invalid(f"Input should be one of {', '.join(REQUEST_TYPES)}")
    return name


def _as_json(value: Any) -> Any:
    return value.model_dump(mode="json") if isinstance(value, BaseModel) else value


class Pair(Schema):
    assets: Annotated[list[_Name], Field(min_length=2, max_length=2), AfterValidator(_distinct)]
    value: Correlation


# No validator in Python: a matrix may have millions of entries.
_Entry = Annotated[StrictFloat, Field(ge=-1 - FLOAT32_ROUNDING, le=1 + FLOAT32_ROUNDING)]
_Pairs = Annotated[list[Pair], Field(max_length=MAX_PAIRS), Tag("as_pairs")]
_Matrix = Annotated[list[Annotated[list[_Entry], _PER_ASSET]], _PER_ASSET, Tag("as_list")]
_ByName = Annotated[dict[_Name, Number], _PER_ASSET]
_PerAsset = Annotated[
    Annotated[Number, Tag("as_one")]
    | Annotated[list[Number], _PER_ASSET, Tag("as_list")]
    | Annotated[_ByName, Tag("as_names")],
    Discriminator(_per_asset_form),
]
_ByNames = Annotated[dict[_Name, _ByName], _PER_ASSET, Tag("as_names")]
PerPair = Annotated[
    Annotated[Number, Tag("as_one")] | _Pairs | _Matrix | _ByNames, Discriminator(_form)
]
_Correlations = Annotated[
    Annotated[Correlation, Tag("as_one")] | _Pairs | _Matrix,
    Discriminator(
        _form,
        custom_error_type="invalid",
        custom_error_message='Input should be a matrix, or a list of {"assets", "value"}',
    ),
]
# Checked with the market, so that a fault fails its own position only.
_Terms = Annotated[dict[str, Any], BeforeValidator(_as_json)]


class BookAsset(AssetQuote):
    name: _Name
    credit: CreditQuote | None = None
    """The issuer's, for convertibles on this asset."""


class BookMarket(Schema):
    valuation_date: Moment | None = None
    """Needed when any time is a date."""
    rate: InterestRate
    assets: Annotated[list[BookAsset], Field(min_length=1, max_length=MAX_BOOK_ASSETS)]
    correlations: _Correlations | None = None
    """The pairs that positions need, a matrix in the assets' order, or one number for all."""

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        names: set[str] = set()
        for index, asset in enumerate(self.assets):
            if asset.name in names:
                raise invalid(f"two assets are called {asset.name}", "assets", index, "name")
            names.add(asset.name)
        _check_pairs(self.correlations, names, ("correlations",))
        return self


class Position(Schema):
    id: Id | None = None
    product: Annotated[str, ANY_CASE, AfterValidator(_known_product)]
    underlyings: Annotated[
        list[_Name],
        Field(min_length=1, max_length=MAX_ASSETS),
        BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
        AfterValidator(_distinct),
    ]
    """Names of the market's assets, in the order that the contract takes them."""
    quantity: Number = 1.0
    """Negative if sold."""
    multiplier: Positive = 1.0
    contract: _Terms
    """As in a request for this product; so are `model` and `method`."""
    model: _Terms | str | None = None
    method: _Terms | str | None = None
    tags: Annotated[dict[str, Any], Field(max_length=1000)] | None = None
    """The caller's own columns: echoed, and never read."""
    source: Annotated[str, Field(max_length=1000)] | None = None
    """Where the position came from, such as a file's row. Its error starts with this."""
    unreadable: Annotated[str, Field(max_length=2000)] | None = None
    """Why that row could not be read. The position fails with this, and is never priced."""


class BookScenario(Scenario):
    """A shift is one number for all, a list or matrix in the assets' order, or a map by name."""

    spot: _PerAsset = 0.0  # type: ignore[assignment]
    """Relative: -0.1 is a fall of 10%."""
    vol: _PerAsset = 0.0  # type: ignore[assignment]
    """Added to the volatility."""
    correlation: PerPair = 0.0  # type: ignore[assignment]
    """Added. Pairs are listed as in the market, or mapped: {"WTI": {"Brent": -0.05}}."""
    credit: _PerAsset = 0.0  # type: ignore[assignment]
    """Added to the issuer's credit quotes."""
    fx: _PerAsset = 0.0  # type: ignore[assignment]
    """Relative, to the exchange rate of a composite asset."""


PER_ASSET_SHIFTS = ("spot", "vol", "credit", "fx")


class BookRequest(Schema):
    market: BookMarket
    positions: list[Position]
    scenarios: Annotated[list[BookScenario], Field(max_length=MAX_SCENARIOS)] = Field(
        default_factory=list
    )
    greeks: GreekChoice = True

    @model_validator(mode="after")
    def _shifts_fit_the_market(self) -> Self:
        names = {asset.name for asset in self.market.assets}
        for index, scenario in enumerate(self.scenarios):
            _check_pairs(scenario.correlation, names, ("scenarios", index, "correlation"))
            for field in PER_ASSET_SHIFTS:
                shifts, loc = getattr(scenario, field), ("scenarios", index, field)
                if isinstance(shifts, dict):
                    _check_names(shifts, names, loc)
                elif isinstance(shifts, list) and len(shifts) != len(names):
                    message = f"give one shift, or one for each of the {len(names)} assets"
                    raise invalid(f"{message}, not {len(shifts)}", *loc)
        return self


def named_pairs(given: PerPair | None) -> Iterator[tuple[str | int, str, str, float]]:
    """Each pair's place, names and value. One number or a matrix names none."""
    if isinstance(given, dict):
        for one, row in given.items():
            yield from ((one, one, other, value) for other, value in row.items())
    elif isinstance(given, list):
        for index, pair in enumerate(given):
            if isinstance(pair, Pair):
                yield index, pair.assets[0], pair.assets[1], pair.value


def is_matrix(given: PerPair | None) -> bool:
    return _form(given) == "as_list"


def _check_pairs(given: Any, names: set[str], loc: _Place) -> None:
    count = len(names)
    if is_matrix(given) and (len(given) != count or any(len(row) != count for row in given)):
        raise invalid(f"{count} assets need a {count} x {count} matrix", *loc)
    values: dict[frozenset[str], float] = {}
    for place, one, other, value in named_pairs(given):
        _check_names((one, other), names, (*loc, place))
        if one == other:
            raise invalid(f"{one} is named twice", *loc, place)
        if (earlier := values.setdefault(frozenset((one, other)), value)) != value:
            raise invalid(f"{one} and {other} have both {earlier:g} and {value:g}", *loc, place)


def _check_names(given: Iterable[str], names: set[str], loc: _Place) -> None:
    for name in given:
        if name not in names:
            raise invalid(f"the market has no asset called {name}", *loc)
