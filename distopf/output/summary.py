"""A result in a few labelled lines."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from distopf.cases.emergency import emergency_text
from distopf.output.outage_tables import binding_outages, outage_name, tally, unsecured_outages, why_not
from distopf.output.period_tables import earnings
from distopf.output.planning import LIMITS, binding_limits, cause_text, element_name, named
from distopf.output.settings import terms_lines
from distopf.output.units import cost_unit
from distopf.records.record import Record
from distopf.wording import counted, percent, some_of

Line = tuple[str, str]

_LISTED = 3
_LISTED_LIMITS = 5


def summary(result: Record) -> list[Line]:
    """Pairs of a label and its text, the verdict first."""
    return [
        ("case", f"{result.case['name']}{_variant(result)} ({result.case['buses']:,} buses)"),
        ("status", f"{result.status}: {result.message}"),
        *_gap_limits(result),
        *_figures(result),
        *_margin(result),
        *terms_lines(result),
        *_horizon(result),
        *_security(result),
        *_causes(result),
        *_gap(result),
        *_merging(result),
        _effort(result),
    ]


def _variant(result: Record) -> str:
    """The scenario or the outage that the result is for."""
    text = f" in the scenario '{result.scenario['name']}'" if result.scenario else ""
    if result.outage:
        outage = result.outage
        own_name = outage.get("name") or named(result, [{**outage, "bus": None, "to_bus": None}])[0]["own_name"]
        elements = " and ".join("{element} {row}".format(**own) for own in outage.get("elements", [outage]))
        text += f" without {elements}" + f" '{own_name}'" * bool(own_name)
        text += f", rated at {emergency_text(outage['emergency'])}" if "emergency" in outage else ""
    return text


def _gap_limits(result: Record) -> Iterator[Line]:
    for number, own in enumerate(named(result, result.gap_limits[:_LISTED_LIMITS])):
        values = f"{own['value']:.6g} {limit_unit(own)}, eased to {own['eased']:.6g}"
        yield "" if number else "gap hangs on", f"{limit_text(own)} ({values})"
    if more := len(result.gap_limits[_LISTED_LIMITS:]):
        yield "", f"and {counted(more, 'more limit')}, which --report and --out list"
    if result.gap_limits and result.eased:
        yield "if eased", eased_text(result)


def eased_text(result: Record) -> str:
    """What easing the gap's limits gives."""
    eased = result.eased
    if not eased or eased["objective"] is None or eased["gap"] is None or result.gap is None:
        return "the gap may narrow"
    is_spread = eased["gap"] > result.gap / 2
    return (
        f"the objective is {eased['objective']:.9g} {cost_unit(result)} and the gap {percent(eased['gap'])}"
        + ", so most of it lies elsewhere" * is_spread
        + " (a guide, not a claim about this case)"
    )


def limit_text(limit: Mapping[str, Any]) -> str:
    """As `cause_text`, without the value."""
    return cause_text({**limit, "value": None})


def limit_unit(limit: Mapping[str, Any]) -> str:
    return str(limit.get("unit", LIMITS.get(limit["limit"], ("", ""))[1]))


def _figures(result: Record) -> Iterator[Line]:
    unit = " MW" if result.options["objective"] == "loss" else ""
    if result.lower_bound is not None:
        yield "lower bound", f"{result.lower_bound:.9g}{unit}" + " (of the merged network)" * result.is_merged
    if result.objective is not None:
        yield "objective", f"{result.objective:.9g}{unit}"
        yield "gap", "not defined" if result.gap is None else percent(result.gap)
    if result.max_violation is not None:
        yield "max violation", f"{result.max_violation:.1e} p.u."


def _margin(result: Record) -> Iterator[Line]:
    if result.load_factor is not None:
        yield "load factor", f"{result.load_factor:.7g} has a verified operating point"
    if result.load_factor_bound is not None:
        yield "bound", f"{result.load_factor_bound:.7g}: above this there is none"
    if result.load_factor is not None and result.gap is not None:
        yield "gap", percent(result.gap)
    if result.load_factor is not None and (binding := binding_limits(result)):
        listed = (f"{row['limit']} of {element_name(row)}" for row in named(result, binding[:_LISTED]))
        yield "binding", ", ".join(listed) + f", and {len(binding) - _LISTED} more" * (len(binding) > _LISTED)


def _horizon(result: Record) -> Iterator[Line]:
    if not result.periods:
        return
    held = ", ".join(counted(len(result.terms[f"{noun}s"]), noun) for noun in ("ramp", "store"))
    hours = sum(period["hours"] for period in result.periods)
    yield "horizon", f"{counted(len(result.periods), 'period')}, {hours:g} h; {held}"
    earned = [store["earned"] for store in earnings(result)]
    if earned and None not in earned:
        yield "stores earn", f"{sum(earned):,.2f} at their buses' prices"
    if blamed := sorted({cause["period"] for cause in result.causes}):
        names = {str(number): result.periods[number - 1]["name"] for number in blamed}
        listed = [number if name == number else f"{number} '{name}'" for number, name in names.items()]
        yield "to blame", f"period {some_of(listed)}"


def _security(result: Record) -> Iterator[Line]:
    if result.command != "secure" or not result.has_point:
        return
    yield "outages", tally(result)
    if result.cost_of_security and result.outages:
        least, most = result.cost_of_security
        outwards = (math.floor(100 * least) / 100, math.ceil(100 * most) / 100)  # so that it is still proved
        yield "security", "adds {:,.2f} to {:,.2f} to the cost, which is proved".format(*outwards)
    for number, row in enumerate(binding_outages(result)[:_LISTED]):
        yield "" if number else "set by", f"{outage_name(result, row)}, {row['share']:.0%}"
    unsecured = unsecured_outages(result)
    for row in unsecured[: 2 * _LISTED]:
        yield row["status"], ": ".join(filter(None, [outage_name(result, row), why_not(result, row)]))
    if more := unsecured[2 * _LISTED :]:
        yield "", f"and {len(more):,} more, which --print lists"
    if dark := [row for row in result.outages if row["status"] == "secured" and row["lost_mw"] > 0]:
        yield (
            "load is lost",
            "though the rest of the grid survives: " + some_of([f"{row['element']} {row['row']}" for row in dark]),
        )


def _causes(result: Record) -> Iterator[Line]:
    for number, cause in enumerate(named(result, result.causes[:_LISTED])):
        yield "" if number else "causes", f"{cause_text(cause)}, {cause['share']:.0%}"


def _gap(result: Record) -> Iterator[Line]:
    if result.max_clique:
        yield "cliques", f"those above {result.max_clique} buses were left out, which weakens the bound"
    if result.gap_places:
        places = named(result, result.gap_places[:_LISTED])
        listed = (f"{element_name(place)} ({place['mva']:.3g} MVA)" for place in places)
        yield "gap lies at", f"{', '.join(listed)}, by phantom current"
        yield "try next", _advice(result)


def _advice(result: Record) -> str:
    effort = result.options["effort"]
    steps = [f"--effort {10 * effort if effort >= 0.1 else 1:g}"]
    if result.options["max_clique"] and result.max_clique:
        steps.append("a larger --max-clique")
    if result.command == "certify":
        steps.append("distopf solve, in case there is a cheaper point")
    return f"{', or '.join(steps)}; true limits that are narrower at those places help too"


def _merging(result: Record) -> Iterator[Line]:
    if merged := result.merged:
        text = "{:,} buses into {:,}, {:,} branches into {:,}".format(*merged["buses"], *merged["branches"])
        if kept := len(merged["kept_branches"]):
            text += f"; {kept} short branches kept for their taps or limits"
        if not result.is_merged:
            text += "; the figures above are for the network as read"
        yield "merged", text


def _effort(result: Record) -> Line:
    steps = [counted(result.admm_iterations, "iteration")]
    if result.rounds:
        steps.append(counted(result.rounds, "Laplacian round"))
    for name in ("star", "probe", "split"):
        if count := result.statistics.get(f"{name}s"):
            steps.append(counted(count, name))
    seconds = f"{result.seconds['solve']:.2f} s solving, {result.seconds['total']:.2f} s in all"
    return "effort", f"{', '.join(steps)}; {seconds}"
