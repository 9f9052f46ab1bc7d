"""The terms of a secure dispatch, and the copies of the grid that they make: the intact one, and one an outage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.emergency import Emergency, emergency_of, with_emergency
from distopf.cases.outage import Outage, with_outages
from distopf.columns import Gen
from distopf.model.arrays import Floats
from distopf.model.controls import check_shunts_stay
from distopf.model.families.response import ResponseRule
from distopf.model.grid import Grid
from distopf.model.lifted import Model, build_model, model_of
from distopf.terms.contingencies import Contingency

INTACT = 0  # the number of a state; the outages' count from 1
_WIDEST_RANGE = 1e9  # MW: units with no limit take equal shares, and nearly all


@dataclass(frozen=True)
class Security:
    case: Case
    outages: Sequence[Contingency]
    emergency: Emergency
    redispatch: float  # of |PMAX|
    participation: Floats | None  # for each gen row
    hold_voltages: bool
    others: tuple[object, ...] = ()  # the terms that hold in every state

    @property
    def numbers(self) -> range:
        return range(1, len(self.outages) + 1)

    @cached_property
    def rule(self) -> ResponseRule:
        least, most = self.case.gen[:, [Gen.PMIN, Gen.PMAX]].T
        shares = (most - least).clip(0, _WIDEST_RANGE) if self.participation is None else self.participation
        room = self.redispatch * abs(most) if self.redispatch else np.zeros(len(most))
        return ResponseRule(np.where(least < most, shares, 0), room, self.hold_voltages)

    @cached_property
    def in_emergency(self) -> Case:
        return with_emergency(self.case, self.emergency)

    def after(self, number: int) -> Outage:
        after = with_outages(self.in_emergency, self.outages[number - 1].elements)
        check_shunts_stay(self.others, self.case, after.case)
        return after

    def state_model(self, case: Case) -> Model:
        """Of one state alone, which has no cost."""
        return build_model(case, "none", terms=self.others)

    def stack(self, states: Sequence[int], objective: str, tighten: bool) -> Model:
        """Only the intact state has a cost. If it is among the states it comes first, and the others answer to it."""
        copies = [self.case if number == INTACT else self.after(number).case for number in states]
        terms = (*self.others, self.rule) if states[0] == INTACT else self.others
        weights = 1.0 * (np.arange(len(states)) == 0)
        return model_of(Grid(copies, weights, objective, tighten, terms, copy_is="after", copy_numbers=states))

    def to_json(self) -> dict[str, Any]:
        return {
            "outages": [
                {"name": own.name, "elements": [{"element": word, "row": row} for word, row in own.elements]}
                for own in self.outages
            ],
            "emergency": self.emergency,
            "redispatch": self.redispatch,
            "participation": None if self.participation is None else self.participation.tolist(),
            "hold_voltages": self.hold_voltages,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], case: Case, others: tuple[object, ...] = ()) -> "Security":
        """Raises ValueError if the terms do not fit the case."""
        outages = [
            Contingency(own["name"], tuple((place["element"], place["row"]) for place in own["elements"]))
            for own in stored["outages"]
        ]
        shares = stored["participation"]
        participation = None if shares is None else np.array(shares, float).reshape(len(case.gen))
        emergency = emergency_of(stored["emergency"])
        return cls(case, outages, emergency, stored["redispatch"], participation, stored["hold_voltages"], others)
