"""What a convertible's terms may hold that not every method can honour."""

from enum import StrEnum

from engines.products.convertible import Convertible


class Clause(StrEnum):
    """The value completes the sentence "it does not take ..."."""

    COUPONS = "coupons"
    CALLS = "calls"
    TRIGGERS = "a call's trigger"
    PUTS = "puts"
    SETTLEMENT = "a settlement lag"


def clauses_of(bond: Convertible) -> set[Clause]:
    terms = {
        Clause.COUPONS: bond.coupons,
        Clause.CALLS: bond.calls,
        Clause.TRIGGERS: any(call.trigger for call in bond.calls),
        Clause.PUTS: bond.puts,
        Clause.SETTLEMENT: bond.settlement,
    }
    return {clause for clause, term in terms.items() if term}
