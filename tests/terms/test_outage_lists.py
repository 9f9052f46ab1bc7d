"""Lists of outages in our own forms and as change tables, and tables of shares."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import distopf
from distopf.columns import Branch, Gen
from distopf.matlab.values import Cell
from distopf.terms.contingencies import chosen_contingencies, contingency_label, file_stem
from distopf.terms.participation import read_participation
from tests.cases.raw_files import raw_case
from tests.helpers import random_case


@pytest.fixture
def case():
    """Branch 14 is the only way to bus 8."""
    case = distopf.load("case14")
    case.gen[3, Gen.GEN_STATUS] = 0
    return case


def texts(case, only, **keywords):
    return [own.text for own in chosen_contingencies(case, only, **keywords)]


def lines(*rows):
    return [dict(zip(("name", "element", "row"), row, strict=True)) for row in rows]


@pytest.mark.parametrize(
    "only",
    [
        "branch:3+gen:2,load:9",
        " Branch:3 + gen 2 , load:9",
        ["branch:3+gen:2", ("load", 9)],
        [[("branch", 3), ("gen", np.int64(2))], [("load", 9)]],
        [("branch:3", "gen:2"), "load:9"],
        "branch:3+gen:2+gen:2,load:9,gen:2+branch:3,load:9+load:9",
        lines(("a b", "branch", 3), (None, "load", 9), ("A\u00a0b", "gen", 2)),
        pd.DataFrame(lines((1, "branch", 3), (1, "gen", 2), (2, "load", 9))).rename(columns={"name": "Contingency"}),
    ],
)
def test_every_form_gives_the_same_outages(case, only):
    assert texts(case, only) == ["branch:3+gen:2", "load:9"]


def test_labels_and_files_differ_though_a_list_repeats_itself(case, caplog):
    rows = [("a", "gen", 2), ("b", "gen", 2), ("c", "branch", "1-2"), ("d", "gen", 1), ("d", "bus", 8), ("", "gen", 3)]
    chosen = list(enumerate(chosen_contingencies(case, lines(*rows)), 1))
    labels = [contingency_label(case, own, position) for position, own in chosen]
    assert [file_stem(own, at) for at, own in chosen] == ["gen-2", "contingency-2", "contingency-3", "gen-3"]
    assert [(own["name"], own["bus"]) for own in labels] == [("a", 2), ("c", None), ("d", None), (None, 3)]
    assert list(labels[0]) == list(labels[1])
    assert "no name goes out alone" in caplog.text
    assert "left out: 'b' (as 'a')" in caplog.text


def test_the_cases_own_names_join_nothing():
    case = raw_case()
    assert texts(case, lines((1, "gen", 1), (1, "gen", 2), (1, "branch", 1))) == ["gen:1", "gen:2", "branch:1"]
    assert texts(case, lines((2, "gen", 1), (2, "branch", 1))) == ["gen:1+branch:1"]


@pytest.mark.parametrize("seed", range(5))
def test_secure_spares_the_bridges(seed):
    case = random_case(seed, 9)
    ends = case.branch[:, [Branch.F_BUS, Branch.T_BUS]].tolist()
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(ends))))
    meshed = [f"branch:{row}" for row, own in enumerate(ends, 1) if frozenset(own) not in bridges]
    assert texts(case, None, for_secure=True) == meshed
    assert texts(case, "branch,gen", for_secure=True) == meshed + texts(case, "gen")
    assert len(texts(case, "branch")) == len(texts(case, f"branch:1-{len(ends)}", for_secure=True)) == len(ends)


@pytest.mark.parametrize("only", [[], "", pd.DataFrame({"element": [], "row": []})])
def test_only_secure_takes_an_empty_list(case, only):
    assert texts(case, only, for_secure=True) == []
    with pytest.raises(distopf.InputError, match="no outages"):
        texts(case, only)


@pytest.mark.parametrize(
    ("only", "words"),
    [
        ("branch:1-3+gen:2", "name each of those that go out together"),
        ("branch:1+gen", "name each of those that go out together"),
        ("branch:1+", "no outage such as"),
        ("branch:1+gen:4", "gen row 4 is out of service already"),
        ("missing.con", "is no file"),
        ([{"element": "gen", "row": 1, "elements": "gen:1+gen:2"}], "the element must be contingency"),
        (3, "must be a file, a table"),
        (lines(("a", "gen", 1), ("a", "gen", 9)), "row 2: .* no gen row 9"),
    ],
)
def test_a_bad_list_is_refused(case, only, words):
    with pytest.raises(distopf.InputError, match=words):
        texts(case, only)


def change_table(folder, *rows):
    path = folder / "changes.m"
    path.write_text("\n".join(["function chgtab = changes", "define_constants;", "chgtab = [", *rows, "];"]))
    return path


def test_the_rows_of_a_label_go_together(case, tmp_path, caplog):
    rows = ["7 0 CT_TBRCH 3 BR_STATUS CT_REP 0;", "8 .1 2 4 8 1 0;", "9 0 3 5 11 2 0;", "7 0 CT_TGEN 2 GEN_STATUS 1 0;"]
    path = change_table(tmp_path, *rows)
    for only in (path, str(path).removesuffix(".m")):
        assert chosen_contingencies(case, only) == [("7", (("branch", 3), ("gen", 2))), ("9", (("branch", 5),))]
    assert "nothing that is in service: '8'" in caplog.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("CT_TGEN 2 PMAX CT_REL 0.5", "CT_TGEN PMAX CT_REL 0.5 is no outage"),
        ("CT_TBRCH 2 BR_STATUS CT_REP 1", "CT_TBRCH BR_STATUS CT_REP 1 is no outage"),
        ("CT_TBRCH 2 BR_STATUS CT_ADD 0", "CT_TBRCH BR_STATUS CT_ADD 0 is no outage"),
        ("CT_TAREAGEN 1 GEN_STATUS CT_REP 0", "CT_TAREAGEN GEN_STATUS"),
        ("CT_TBRCH 0 BR_STATUS CT_REP 0", "row 0 would take out every branch"),
        ("CT_TBRCH 21 BR_STATUS CT_REP 0", "case14.m has no branch row 21"),
    ],
)
def test_another_change_is_refused_by_name(case, tmp_path, change, words):
    with pytest.raises(distopf.InputError, match=f"line 4: {words}"):
        texts(case, change_table(tmp_path, f"1 0 {change};"))


def test_a_list_that_matpower_ships():
    case = distopf.load("case_ACTIVSg500")
    words = [own.elements[0][0] for own in chosen_contingencies(case, "contab_ACTIVSg500")]
    assert (words.count("branch"), words.count("gen")) == (591, case.gen[:, Gen.GEN_STATUS].sum())


def test_shares_by_row_and_by_name(tmp_path):
    case = distopf.load("case14")
    case.extra["gen_name"] = Cell([[name] for name in ("Ash", "Birch", "Cedar", "Elm", "Fir")])
    (tmp_path / "shares.csv").write_text("Gen;Share\nbirch;25%\n5;0,75\n")
    for source in (tmp_path / "shares.csv", pd.DataFrame({"gen": [5, 2], "share": [0.75, 0.25]})):
        assert read_participation(source, case).tolist() == [0, 0.25, 0, 0, 0.75]


@pytest.mark.parametrize(
    ("gens", "shares", "words"),
    [
        ([1, 2], [1, -1], "row 2: share = -1 must be from 0"),
        ([1, 1], [1, 2], "row 2: gen 1 is on row 1 too"),
        ([1, 6], [1, 1], "row 2: the case has no gen row 6"),
        ([1, 2], [1, None], "row 2: the share is missing"),
        ([1, 4], [0, 1], "no generator in service has a share"),
    ],
)
def test_bad_shares_are_refused(case, gens, shares, words):
    with pytest.raises(distopf.InputError, match=words):
        read_participation({"gen": gens, "share": shares}, case)
