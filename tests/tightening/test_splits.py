"""Splits raise a bound where probes do not, and both halves of each are checked."""

import copy

import pytest

import distopf
from distopf.running import pipeline
from distopf.tightening.branching import add_splits
from tests.helpers import light_case9

OPTIMUM = 3087.8423  # Bukhsh, Grothey, McKinnon and Trodden


@pytest.fixture(scope="module")
def split():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "_STAGES", (pipeline.add_stars, add_splits))
        return distopf.solve(light_case9(), delta="8%").to_dict()


def test_splits_close_a_gap_and_show_only_what_holds_for_all(split):
    assert split["status"] == "solved" and split["statistics"]["splits"] > 5
    assert split["objective"] == pytest.approx(OPTIMUM, rel=1e-6)
    shown = [entry["bound"] for entry in split["history"] if entry["stage"] == "splits"]
    assert shown == sorted(shown) and shown[-1] <= split["lower_bound"] < OPTIMUM
    assert distopf.verify(light_case9(), split)


def move(root):
    root["at"] += 0.05


def swap(root):
    root["below"], root["above"] = root["above"], root["below"]


def repeat_a_half(root):
    root["below"] = root["above"]


def drop_the_later_splits(root):
    for half in (root["below"], root["above"]):
        half.pop("split", None)


def name_no_port(root):
    root["port"] = 10**6


@pytest.mark.parametrize("edit", [move, swap, repeat_a_half, drop_the_later_splits, name_no_port])
def test_a_broken_split_is_rejected(split, edit):
    edited = copy.deepcopy(split)
    edit(edited["certificate"]["split"])
    assert not distopf.verify(light_case9(), edited)
