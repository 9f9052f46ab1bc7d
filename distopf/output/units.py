"""The units of a result's money, which depend on what was minimised."""

from distopf.records.record import Record


def is_money(result: Record) -> bool:
    return result.options["objective"] == "cost" and result.command != "margin"


def cost_unit(result: Record) -> str:
    """Of the objective and the bound. A case does not name its currency."""
    if result.periods:
        return "in all" if is_money(result) else "MWh"
    return "per hour" if is_money(result) else "MW"


def price_unit(result: Record) -> str:
    return "per MWh" if is_money(result) else "MW per MW"


def worth_unit(result: Record) -> str:
    """Of a limit's multiplier, for each of the limit's own units."""
    return "in cost per hour" if is_money(result) else "in MW"
