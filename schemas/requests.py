"""A pricing request for each product."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from schemas.base import ANY_CASE, BY_SHAPE, MANY, ONE, Label, Schema, invalid
from schemas.convertible import AyacheForsythVetzal, ConvertibleContract, ConvertibleModel
from schemas.market import MAX_ASSETS, MarketData, require_positive
from schemas.methods import Auto, MethodChoice
from schemas.models import LognormalModel, NormalMixtureModel, OptionModel
from schemas.options import (
    BarrierContract,
    BasketContract,
    DigitalContract,
    OptionContract,
    RainbowContract,
    SpreadContract,
    VanillaContract,
)
from schemas.path_terms import MAX_BARRIER_ASSETS

GreekName = Literal[
    "delta",
    "gamma",
    "vega",
    "theta",
    "rho",
    "dividend_rho",
    "correlation",
    "credit",
    "model",
    "fx_delta",
    "buckets",
]
_GreekNames = Annotated[
    list[Annotated[GreekName, ANY_CASE]],
    Field(max_length=50),
    AfterValidator(lambda names: sorted(set(names))),
]


def is_id(value: object) -> bool:
    """Whether a value can serve as a caller's label, and so be echoed."""
    if isinstance(value, str):
        return len(value) <= 256 and not any("\ud800" <= letter <= "\udfff" for letter in value)
    return type(value) is int and abs(value) < 2**63


def _checked_id(value: Any) -> Any:
    if not is_id(value):
        raise invalid("Input should be text of at most 256 characters, or a 64-bit integer")
    return value


Id = Annotated[Label | int, BeforeValidator(_checked_id)]
GreekChoice = Annotated[Annotated[bool, ONE] | Annotated[_GreekNames, MANY], BY_SHAPE]


class _Request(Schema):
    asset_range: ClassVar[tuple[int, int]]

    id: Id | None = None
    """The caller's label: echoed, and outside the hash."""
    product: str
    contract: Schema
    market: MarketData
    method: MethodChoice = Field(default_factory=Auto)
    greeks: GreekChoice = True

    @model_validator(mode="before")
    @classmethod
    def _is_this_product(cls, value: Any) -> Any:
        if not isinstance(value, dict) or "product" not in value:
            return value
        product = cls.model_fields["product"].default
        if str(value["product"]).strip().lower() != product:
            raise invalid(f"product must agree with the path, which says {product}", "product")
        return {**value, "product": product}

    @model_validator(mode="after")
    def _takes_this_many_assets(self) -> Self:
        (fewest, most), count = self.asset_range, len(self.market.assets)
        if not fewest <= count <= most:
            span = "one asset" if most == 1 else f"{fewest} to {most} assets"
            raise invalid(f"a {self.product} takes {span}, not {count}", "market", "assets")
        return self

    def _require_vols(self) -> None:
        for index, asset in enumerate(self.market.assets):
            if asset.vol is None and asset.normal_vol is None:
                raise invalid("Field required", "market", "assets", index, "vol")

    def _require_one_per_asset(self, field: str) -> None:
        given, count = len(getattr(self.contract, field)), len(self.market.assets)
        if given != count:
            raise invalid(f"{count} assets need {count} {field}, not {given}", "contract", field)

    def _refuse_normal_vols(self, what: str) -> None:
        for index, asset in enumerate(self.market.assets):
            if asset.normal_vol is not None:
                message = f"{what} needs a lognormal vol, not a normal one"
                raise invalid(message, "market", "assets", index, "normal_vol")

    def _require_few_for_early_exercise(self, what: str, most: int) -> None:
        count = len(self.market.assets)
        if count > most and getattr(self.contract, "exercise", None) != "european":
            message = f"early exercise {what} takes at most {most} assets, not {count}"
            raise invalid(message, "contract", "exercise")

    def _require_a_strike_from_zero(self, strike: float) -> None:
        if strike < 0 and all(asset.normal_vol is None for asset in self.market.assets):
            message = "Input should be greater than or equal to 0, unless the vol is a normal_vol"
            raise invalid(message, "contract", "strike")


class OptionRequest(_Request):
    contract: OptionContract
    model: OptionModel = Field(default_factory=LognormalModel)

    @model_validator(mode="after")
    def _market_fits_the_model(self) -> Self:
        count = len(self.market.assets)
        if self.market.credit is not None:
            raise invalid("credit is for convertibles; an option takes none", "market", "credit")
        if isinstance(self.model, NormalMixtureModel):
            if (given := len(self.model.tail_weights)) != count:
                message = f"the model describes {given} assets, but the market has {count}"
                raise invalid(message, "model", "tail_weights")
            self._refuse_normal_vols("normal_mixture")
            for index, asset in enumerate(self.market.assets):
                if isinstance(asset.vol, Schema):
                    message = (
                        "normal_mixture has its own volatilities, and takes no curve or surface"
                    )
                    raise invalid(message, "market", "assets", index, "vol")
            return self
        if self.model.name == "stochastic_correlation" and count != 2:
            raise invalid(f"stochastic_correlation takes two assets, not {count}", "model", "name")
        self._require_vols()
        if count > 1 and self.market.correlation is None:
            raise invalid("Field required for more than one asset", "market", "correlation")
        return self

    @model_validator(mode="after")
    def _path_terms_fit_the_assets(self) -> Self:
        if averaging := getattr(self.contract, "averaging", None):
            averaging.check_against(self.market.assets)
        if barriers := self.contract.barriers:
            barriers.check_against(self.market.assets)
            if not barriers.hit:
                self._require_few_for_early_exercise("with barriers", 2)
        return self


class VanillaRequest(OptionRequest):
    asset_range = (1, 1)
    product: Literal["vanilla"] = "vanilla"
    contract: VanillaContract

    @model_validator(mode="after")
    def _has_a_valid_strike(self) -> Self:
        self._require_a_strike_from_zero(self.contract.strike)
        return self


class BarrierRequest(OptionRequest):
    asset_range = (1, 1)
    product: Literal["barrier"] = "barrier"
    contract: BarrierContract

    @model_validator(mode="after")
    def _has_valid_levels(self) -> Self:
        self._require_a_strike_from_zero(self.contract.strike)
        if self.market.assets[0].normal_vol is None:
            require_positive(self.contract.barrier, "contract", "barrier")
        return self


class SpreadRequest(OptionRequest):
    asset_range = (2, 5)
    product: Literal["spread"] = "spread"
    contract: SpreadContract

    @model_validator(mode="after")
    def _fill_weights(self) -> Self:
        if self.contract.weights is None:
            if len(self.market.assets) > 2:
                raise invalid("weights are required beyond two legs", "contract", "weights")
            self.contract = self.contract.model_copy(update={"weights": [1.0, -1.0]})
        self._require_one_per_asset("weights")
        return self


class RainbowRequest(OptionRequest):
    asset_range = (2, MAX_BARRIER_ASSETS)
    product: Literal["rainbow"] = "rainbow"
    contract: RainbowContract

    @model_validator(mode="after")
    def _fits_the_assets(self) -> Self:
        self._require_a_strike_from_zero(self.contract.strike)
        self._require_few_for_early_exercise("of a rainbow", 5)
        if self.contract.weights is not None:
            self._require_one_per_asset("weights")
        return self


class BasketRequest(OptionRequest):
    asset_range = (2, MAX_ASSETS)
    product: Literal["basket"] = "basket"
    contract: BasketContract

    @model_validator(mode="after")
    def _fill_weights(self) -> Self:
        count, contract = len(self.market.assets), self.contract
        if contract.weights is None:
            self.contract = contract.model_copy(update={"weights": [1 / count] * count})
        self._require_one_per_asset("weights")
        if contract.average == "arithmetic":
            self._require_few_for_early_exercise("of an arithmetic basket", 5)
        else:
            self._refuse_normal_vols(f"a {contract.average} basket")
        return self


class DigitalRequest(OptionRequest):
    asset_range = (1, MAX_BARRIER_ASSETS)
    product: Literal["digital"] = "digital"
    contract: DigitalContract

    @model_validator(mode="after")
    def _one_condition_per_asset(self) -> Self:
        if self.contract.strikes:
            self._require_one_per_asset("strikes")
            self._require_one_per_asset("directions")
        for index, strike in enumerate(self.contract.strikes):
            if self.market.assets[index].normal_vol is None:
                require_positive(strike, "contract", "strikes", index)
        if self.contract.exercise == "american" and len(self.market.assets) > 1:
            message = "an american digital is a one-touch, which takes one asset only"
            raise invalid(message, "contract", "exercise")
        self._require_few_for_early_exercise("of a digital", 5)
        return self


class ConvertibleRequest(_Request):
    asset_range = (1, 1)
    product: Literal["convertible"] = "convertible"
    contract: ConvertibleContract
    model: ConvertibleModel = Field(default_factory=AyacheForsythVetzal)

    @model_validator(mode="after")
    def _has_a_vol(self) -> Self:
        self._refuse_normal_vols("a convertible")
        self._require_vols()
        return self


PriceRequest = (
    SpreadRequest
    | RainbowRequest
    | BasketRequest
    | DigitalRequest
    | ConvertibleRequest
    | VanillaRequest
    | BarrierRequest
)
REQUEST_TYPES: dict[str, type[PriceRequest]] = {
    kind.model_fields["product"].default: kind for kind in PriceRequest.__args__
}


def _names_its_product(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    product = value.get("product")
    if isinstance(product, str) and (name := product.strip().lower()) in REQUEST_TYPES:
        return {**value, "product": name}
    raise invalid(f"product must be given, as one of {', '.join(REQUEST_TYPES)}", "product")


# A request for any product, as in a batch or a file.
AnyRequest = Annotated[
    PriceRequest, Field(discriminator="product"), BeforeValidator(_names_its_product)
]
