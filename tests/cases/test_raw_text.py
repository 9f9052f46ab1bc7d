"""The versions of the RAW format, and the ways in which its text is written."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf.cases.case import fingerprint, names_of
from distopf.cases.psse.lines import split
from distopf.cases.psse.records import is_raw
from tests.cases.raw_files import BUSES, NINE, line, raw_case, raw_text, read, warns

PLAIN = fingerprint(raw_case())


def in_version(version):
    """One network, with a value of its own in each field that a slip of position would move."""
    v35 = version >= 35
    rates = f"90,95,99{NINE}" if version >= 34 else "90,95,99"
    name = "'RIDGE'," * (version >= 34)
    after_status = {30: "7.5", 36: "0,2,7.5"}.get(version, "2,7.5")
    switched = {30: "2,1,1.05,0.95,0,100,'',15,3,5", 32: "2,1,0,1,1.05,0.95,0,100,'',15,3,5"}
    switched |= {35: "2,'1',1,0,1,1.05,0.95,0,0,100,'',15,1,3,5", 36: "2,'1',1,0,1,1.05,0.95,0,0,100,'',15,'',1,3,5"}
    sections = {
        "bus": "1,'HILL',110,3,4,5,6,1.02,0\n2,'DALE',20,1,4,5,6,0.98,-3",
        "shunt": "2,'1',1,2,10",
        "generator": f"1,'1',7,8,40,-30,1.02,0,{'0,' * v35}120,0,1,0,0,1,1,100,150,20",
        "branch": f"1,-2,'1',0.02,0.06,0.03,{name}{rates},0,0,0,0,1,{after_status}",
        "transformer": f"1,2,0,'2',1,1,1,0,0,2,'T',1\n0.005,0.08,100\n0.98,0,0,{rates},1,2,{'0,' * v35}"
        "1.1,0.9,1.05,0.95,21,0\n1,0",
        "switched": switched[max(since for since in switched if since <= version)],
    }
    if version == 30:
        sections["bus"] = "1,'HILL',110,3,0,0,4,5,1.02,0,6\n2,'DALE',20,1,2,10,4,5,0.98,-3,6"
        del sections["shunt"]
    return raw_text(version, **sections)


@pytest.mark.parametrize("version", range(30, 37))
def test_each_version_gives_the_same_tables(version):
    case = read(in_version(version))
    assert case.bus.tolist() == [
        [1, 3, 0, 0, 0, 0, 4, 1.02, 0, 110, 5, 1.1, 0.9],
        [2, 1, 100, 0, 2, 25, 4, 0.98, -3, 20, 5, 1.1, 0.9],
    ]
    assert case.gen[:, :10].tolist() == [[1, 7, 8, 40, -30, 1.02, 120, 1, 150, 20]]
    assert case.branch[:, :11].tolist() == [
        [1, 2, 0.02, 0.06, 0.03, 90, 95, 99, 0, 0, 1],
        [1, 2, 0.005, 0.08, 0, 90, 95, 99, 0.98, 0, 1],
    ]
    assert case._inventory.elements["branch"][1].settings[0].values == pytest.approx(np.linspace(0.9, 1.1, 21))
    assert case._inventory.elements["shunt"][1].settings[0].values == (0, 5, 10, 15)


@pytest.mark.parametrize("header", ["0, 100.0 / PSS/E-30.3  MON", " 0  100.0  / PSS(R)E 30 RAW", "0 100.0 30"])
def test_version_30_may_be_stated_in_a_comment_and_needs_no_q(header):
    text = in_version(30).replace("0, 100, 30, 0, 0, 50", header).removesuffix("Q\n")
    assert is_raw(text)
    assert fingerprint(read(text)) == fingerprint(read(in_version(33)))


@pytest.mark.parametrize(
    ("header", "cause"),
    [("0,100,29", "version 29"), ("0,100 / PSS/E-29.0", "version 29"), ("0,100,37", "version 37"), ("0,100", "no ver")],
)
def test_other_versions_are_refused(header, cause):
    with pytest.raises(distopf.InputError, match=f"line 1: .*{cause}"):
        read(raw_text().replace("0, 100, 33, 0, 0, 50", header))


@pytest.mark.parametrize(
    "write",
    [
        lambda text: text.replace("Q\n", "/ checked last winter\n"),
        lambda text: text.replace("Q\n", "q / the end\nwritten by hand\n"),
        lambda text: text.replace("\n2,", "\n  // a remark, with, some, commas\n\n@! titles\n2,"),
        lambda text: text.replace(",", " "),
        lambda text: text.replace(",", "\t,\t"),
        lambda text: text.replace("'", '"'),
        lambda text: text.replace("'", ""),
        lambda text: text.replace("0.001", "1.0D-3"),
        lambda text: text.partition("0 / end of branch")[0] + "Q",
    ],
)
def test_the_same_case_however_it_is_typed(write):
    assert fingerprint(read(write(raw_text()))) == PLAIN


@pytest.mark.parametrize(
    ("written", "name"),
    [("'O'HARE 2'", "O'HARE 2"), ("'6' DROP'", "6' DROP"), ("'A/B, C'", "A/B, C"), ("DALE 2", "DALE 2"), ("", "")],
)
def test_an_odd_name_moves_no_field(written, name):
    case = raw_case(bus=BUSES.replace("'DALE'", written))
    assert (names_of(case, "bus")[1], case.bus[1, 9], fingerprint(case)) == (name, 110, PLAIN)


def test_a_quote_that_is_not_closed():
    case = raw_case(35, bus=BUSES.replace("'DALE'", "'DALE END"), branch=line(35).replace("'1'", "'1"))
    assert (names_of(case, "bus")[1], fingerprint(case)) == ("DALE END", PLAIN)
    assert warns(case, "a quote is not closed")
    with pytest.raises(distopf.InputError, match=r"line 5: .*quote on this line is not closed"):
        raw_case(bus=BUSES.replace("'DALE'", "'DALE, END"))


@pytest.mark.parametrize("name", ["QCOMP", "q1", "Q", "'Q'"])
def test_a_name_that_begins_with_q_ends_nothing(name):
    case = raw_case(facts=f"{name},2,0,1,0,0,1,80", switched="2,0,0,1,1,1,0,100,'',12")
    assert (case.gen[2, 3], case.bus[1, 5]) == (80, 12)


def test_what_is_passed_over_is_told():
    assert warns(read(raw_text().replace("0 / end of generator", "Q")), "is not read, from line: 13")
    assert warns(raw_case(shunt="2,'1',1,0,5,7"), "more fields than its version")
    assert warns(raw_case(load="2,'1',1,1,1,60,0\n2,'1',1,1,1,40,0"), "the same buses and id")
    assert raw_case()._doubts == []


def test_a_whole_case_may_be_marked_as_changes():
    case = read("1" + raw_text()[1:])
    assert fingerprint(case) == PLAIN and warns(case, "IC = 1")
    with pytest.raises(distopf.InputError, match=r"bus 7 is not among the buses .*IC = 1"):
        read("1" + raw_text(branch=line(ends="1,7"))[1:])


@pytest.mark.parametrize("section", ["bus", "branch", "transformer", "facts"])
def test_a_file_that_stops_between_sections_is_refused(section):
    with pytest.raises(distopf.InputError, match="truncated"):
        read("".join(raw_text().partition(f"0 / end of {section}\n")[:2]))


def test_what_other_programs_leave_out():
    without_bypass = line(36) + ",1,0.0,1,1.0"
    assert fingerprint(raw_case(36, branch=without_bypass)) == PLAIN
    text = in_version(35).replace("end of branch\n0 / end of switch\n", "END OF BRANCH DATA, BEGIN TRANSFORMER DATA\n")
    assert fingerprint(read(text)) == fingerprint(read(in_version(35)))


_VALUE = st.sampled_from(["1", "-0.5", "''", "' '", "'A'", "'1 '", "'A B'", "'A,B'", "'A,B,C/'", "'/'"])


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(_VALUE, st.sampled_from([",", " ", " , ", "\t"])), min_size=1, max_size=8))
def test_values_come_back_whatever_separates_them(pairs):
    text = "".join(value + separator for value, separator in pairs)
    assert split(text + "/ a remark") == [value for value, _ in pairs]
