"""The network with one more variable, a factor on all loads, and with the growth of that as its only aim."""

import numpy as np

from distopf.cases.case import Case
from distopf.model.families.load_growth import Direction, Growth
from distopf.model.lifted import Model, build_model

_ROUNDING = 1e-12  # of a factor, for the division that gives it


def margin_model(
    case: Case, tighten: bool, least: float = 0.0, most: float = np.inf, terms: tuple[object, ...] = ()
) -> Model:
    """For the factors from `least` to `most`."""
    return build_model(with_units_held(case, terms), "margin", tighten, (Growth(least, most), *terms))


def with_units_held(case: Case, terms: tuple[object, ...]) -> Case:
    return next((own.holding(case) for own in terms if isinstance(own, Direction)), case)


def with_growth(case: Case, factor: float, terms: tuple[object, ...]) -> Case:
    """At a factor on the loads that grow."""
    grows = next((own.grows for own in terms if isinstance(own, Direction)), True)
    return case.scale_loads(np.where(grows, factor, 1.0))


def factor_at(model: Model, cost: float) -> float:
    """The cost is minus the whole load, so its constant is the cost at a factor of 1."""
    return cost / model.dispatch.constant


def factor_bound(model: Model, bound: float, least: float) -> float:
    """From a bound on the cost among the factors from `least` up: no factor in the model's range is higher."""
    return max(factor_at(model, bound), least) * (1 + _ROUNDING)
