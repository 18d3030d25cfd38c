"""Reference values that are too slow to find in a test, as record.py wrote them down."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

FILE = Path(__file__).with_name("recorded.json")


@dataclass(frozen=True)
class Reference:
    """Greeks are by name, and a model's own by the name of the parameter."""

    price: float
    uncertainty: float
    greeks: dict[str, np.ndarray]
    greek_uncertainties: dict[str, np.ndarray]


@cache
def entries():
    return json.loads(FILE.read_text())["references"]


def recorded(name):
    entry = entries()[name]
    values, uncertainties = (
        {key: np.array(pair[part]) for key, pair in entry.items() if key != "solver"}
        for part in ("value", "uncertainty")
    )
    price, uncertainty = float(values.pop("price")), float(uncertainties.pop("price"))
    return Reference(price, uncertainty, values, uncertainties)
