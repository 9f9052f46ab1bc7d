"""A problem is stated once: a new family shows in the bound, the point, the prices and the causes."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import distopf
from distopf.columns import Gen
from distopf.model.arrays import Kind, keys, limits
from distopf.model.families.catalogue import FAMILIES
from distopf.model.families.family import Family
from distopf.model.lifted import build_model
from distopf.model.meaning import Meaning, Thing
from distopf.model.shapes import Cut, OnDispatch
from distopf.proof import family_checks
from distopf.proof.family_checks import CHECKS, NEEDS_NO_CHECK, violations
from distopf.proof.stored import columns_of_result, point_from
from tests.helpers import column, pypower, with_every_feature

CAPPED = [0, 3, 5]  # rows of case30's generators, at three corners of the grid


class GroupCap(Family):
    """The sum of some outputs may not pass the case's `cap`, in MW."""

    name = "group cap"

    def constraints(self, z):
        if cap := self.grid.copies[0].extra.get("cap"):
            rows = self.grid.in_every_copy("gen", CAPPED)
            total = sum(z.of_dispatch(Kind.PG, own) for own in rows.T)
            meaning = Meaning("group", "floor", "cap", [Thing("north")], "MW", z.network.base, is_listed=True)
            capped = limits(sp.csr_array(total), -np.inf, cap / z.network.base, keys(255, np.arange(len(rows))))
            yield OnDispatch(capped, meaning)


def check_of_cap(model, point):
    outputs = point.u[model.dispatch.of(Kind.PG)].reshape(len(model.grid.copies), -1)
    return outputs[:, CAPPED].sum(1) - model.grid.copies[0].extra.get("cap", np.inf) / model.network.base


@pytest.fixture
def with_cap(monkeypatch):
    FAMILIES.append(GroupCap)
    monkeypatch.setitem(CHECKS, GroupCap.name, check_of_cap)

    def capped(mw):
        case = distopf.load("case30")
        case.extra["cap"] = mw
        return case

    yield capped
    FAMILIES.remove(GroupCap)


def test_a_new_limit_shows_in_the_bound_the_point_and_the_prices(with_cap):
    free = distopf.solve("case30")
    capped, looser = (distopf.solve(with_cap(mw)) for mw in (85, 85.1))
    assert column(free.gen, "pg")[CAPPED].sum() > 95
    assert capped.status == "solved" and capped.lower_bound > free.objective + 1
    assert column(capped.gen, "pg")[CAPPED].sum() == pytest.approx(85, abs=1e-4)
    (listed,) = capped.limits
    assert (listed["name"], listed["value"], listed["max"]) == ("north", pytest.approx(85, abs=1e-4), 85)
    assert listed["price"] == pytest.approx((capped.objective - looser.objective) / 0.1, rel=0.02)
    assert distopf.verify(with_cap(85), capped)
    assert "feasibility" in str(distopf.verify(with_cap(84), capped)).split("rejected")[1]
    assert not distopf.verify(with_cap(85), replace(capped, limits=[listed | {"value": 80.0}]))


def test_a_new_limit_is_named_as_a_cause(with_cap):
    result = distopf.solve(with_cap(20))
    assert result.status == "infeasible" and distopf.verify(with_cap(20), result)
    cause = next(cause for cause in result.causes if cause["element"] == "group")
    assert (cause["name"], cause["limit"], cause["value"]) == ("north", "cap", 20)
    assert not distopf.verify(with_cap(20), replace(result, causes=[cause | {"value": 21.0}]))


def test_a_new_limit_holds_in_every_copy_of_the_grid(with_cap):
    result = distopf.schedule(with_cap(85), [1.0, 0.97])
    assert [period["limits"][0]["value"] for period in result.periods] == pytest.approx([85, 85], abs=1e-4)
    assert result.periods[0]["objective"] == pytest.approx(distopf.solve(with_cap(85)).objective)


def test_every_family_has_a_check():
    names = [family.name for family in FAMILIES]
    assert sorted(names) == sorted([*CHECKS, *NEEDS_NO_CHECK])
    model = build_model(with_every_feature(1), tighten=True)
    unchecked = {type(own.constraint) for own in model.stated if own.family in NEEDS_NO_CHECK}
    assert unchecked == {Cut}


def test_a_point_cannot_be_checked_while_a_family_has_no_check(monkeypatch):
    model = build_model(distopf.load("case9"))
    point = point_from(model, columns_of_result(distopf.solve("case9").to_dict()))
    monkeypatch.setattr(family_checks, "FAMILIES", [*FAMILIES, GroupCap])
    with pytest.raises(KeyError, match="group cap"):
        violations(model, point)


def test_no_two_rows_or_variables_share_a_key():
    model = build_model(with_every_feature(2), tighten=True)
    names = np.r_[model.dispatch.keys, model.limits.keys]
    assert len(np.unique(names)) == len(names) > 40


def test_a_cap_on_one_unit_is_its_pmax(with_cap, monkeypatch):
    monkeypatch.setitem(globals(), "CAPPED", [1])
    narrowed = distopf.load("case30")
    narrowed.gen[1, Gen.PMAX] = 45
    assert distopf.solve(with_cap(45)).objective == pytest.approx(pypower("runopf", narrowed)["f"], rel=1e-5)
