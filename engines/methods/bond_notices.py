"""The warnings that a convertible's terms earn under any method."""

from collections.abc import Iterator

from engines.job import ConvertibleJob
from engines.products.convertible import Convertible
from engines.valuation import Notice


def bond_notices(job: ConvertibleJob, rule_error: float | None) -> Iterator[Notice]:
    bond = job.contract
    if job.market.credit is None:
        yield Notice("no_credit", "market.credit is absent, so the bond is riskless")
    if bond.day_rules():
        yield Notice("trigger_days_approximated", _about_day_rules(bond, rule_error))
    calls = [call.window for call in bond.calls if call.window.end >= bond.settlement]
    if bond.conversion and any(
        max(call.start, bond.settlement) < bond.conversion.start for call in calls
    ):
        message = (
            "a call is possible before conversion opens, and then pays only its price; if the "
            "holder may convert when called, open the conversion window with the call"
        )
        yield Notice("call_before_conversion", message)
    if bond.make_whole and not calls:
        message = "make_whole is paid on a call, and no call is left; a takeover is not modelled"
        yield Notice("unused_input", message)


def _about_day_rules(bond: Convertible, error: float | None) -> str:
    size = "" if error is None else f", which is likely to be within {error:.2g}"
    message = (
        "trigger_days is priced as a further trigger that is watched continuously; "
        f"error_estimate leaves out this approximation{size}"
    )
    if any(rule.counted is None and rule.reaches_today(start) for rule, start in bond.day_rules()):
        message += ". If the stock has closed beyond the trigger lately, give days_counted"
    return message
