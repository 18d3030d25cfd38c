"""The numerics: each method with the parameters that it takes, and no others."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, TypeAdapter

from schemas.base import ANY_CASE, NOT_BOOLEAN, Positive, Schema, by_name

# The real cap on a size is the work limit, whose refusal says how much is allowed.
Steps = Annotated[int, Field(ge=1, le=10**12), NOT_BOOLEAN]
_AS_WHOLE = BeforeValidator(TypeAdapter(Steps).validate_python)


class Auto(Schema):
    """Picks the fastest method that reaches the tolerance, and refines it."""

    name: Literal["auto"] = "auto"
    tolerance: Positive | None = None
    """An absolute error in price units. The default is a share of the contract's scale."""


class Formula(Schema):
    name: Literal[
        "closed_form", "quadrature", "double_quadrature", "kirk", "bjerksund_stensland", "bachelier"
    ]


class MonteCarlo(Schema):
    name: Literal["monte_carlo"] = "monte_carlo"
    paths: Annotated[int, Field(ge=2, le=10**15), NOT_BOOLEAN] = 100_000
    seed: Annotated[int, Field(ge=0, le=2**53), NOT_BOOLEAN] = 0


class Lattice(Schema):
    steps: Steps = 100


class PlainTree(Lattice):
    name: Literal[
        "crr",
        "jarrow_rudd",
        "volatility_stabilised",
        "hull",
        "rubinstein",
        "beg",
        "product_of_trees",
    ]


class RendlemanBartter(Lattice):
    name: Literal["rendleman_bartter"] = "rendleman_bartter"
    skew: Annotated[float, Field(ge=0.01, le=100), NOT_BOOLEAN] = 1.0
    """k: the moves are +k and -1/k deviations, the first with probability 1 / (1 + k^2)."""


class Multinomial(Lattice):
    name: Literal["multinomial"] = "multinomial"
    branches: Annotated[Literal[3, 5, 6, 7], _AS_WHOLE] = 3


class AdaptiveMesh(Lattice):
    name: Literal["adaptive_mesh"] = "adaptive_mesh"
    levels: Annotated[int, Field(ge=0, le=20), NOT_BOOLEAN] = 2


class KamradRitchken(Lattice):
    name: Literal["kamrad_ritchken"] = "kamrad_ritchken"
    stretch: Annotated[float, Field(ge=1, le=10), NOT_BOOLEAN] = 1.5**0.5
    modified: bool = False
    """Herath and Kumar's form, which keeps the terms in dt."""


class Decoupled(Lattice):
    name: Literal["decoupled"] = "decoupled"
    decomposition: Annotated[Literal["cholesky", "spectral"], ANY_CASE] = "cholesky"


MethodChoice = Annotated[
    Auto
    | Formula
    | MonteCarlo
    | PlainTree
    | RendlemanBartter
    | Multinomial
    | AdaptiveMesh
    | KamradRitchken
    | Decoupled,
    Field(discriminator="name"),
    by_name("auto"),
]
