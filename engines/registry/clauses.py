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
    KEPT_COUPON = "conversion.keeps_coupon"
    PUT_TRIGGERS = "a put's trigger"
    ACCRETION = "an end_price or end_trigger"
    CONTINGENT_CONVERSION = "conversion.trigger"
    MAKE_WHOLE = "make_whole"
    MANDATORY = "mandatory"
    NOTICE = "notice_days"
    RESETS = "resets"
    PROTECTION = "dividend_protection"


def clauses_of(bond: Convertible) -> set[Clause]:
    rights = (*bond.calls, *bond.puts)
    terms = {
        Clause.COUPONS: bond.coupons,
        Clause.CALLS: bond.calls,
        Clause.TRIGGERS: any(call.trigger for call in bond.calls),
        Clause.PUTS: bond.puts,
        Clause.SETTLEMENT: bond.settlement,
        Clause.KEPT_COUPON: bond.keeps_coupon != "none",
        Clause.PUT_TRIGGERS: any(put.trigger for put in bond.puts),
        Clause.ACCRETION: any(
            r.price.growth or (r.trigger and r.trigger.level.growth) for r in rights
        ),
        Clause.CONTINGENT_CONVERSION: bond.contingency,
        Clause.MAKE_WHOLE: bond.make_whole,
        Clause.MANDATORY: bond.mandatory,
        Clause.NOTICE: any(call.notice for call in bond.calls),
        Clause.RESETS: bond.resets,
        Clause.PROTECTION: bond.protection,
    }
    return {clause for clause, term in terms.items() if term}
