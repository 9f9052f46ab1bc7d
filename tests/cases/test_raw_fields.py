"""Each field of a RAW file is modelled, irrelevant or refused, and the reader does as the table says."""

from collections import defaultdict

import numpy as np
import pytest

import distopf
from distopf.cases.case import fingerprint
from distopf.cases.emergency import with_emergency
from distopf.cases.psse.layouts import LAYOUTS, VERSIONS, positions, sections_of
from distopf.cases.psse.lines import Record
from distopf.cases.psse.treatment import TREATMENTS
from distopf.model.lifted import build_model
from tests.cases.raw_files import line, raw_case, raw_text, read, warns

_WINDING = ("winding", "cod=1")
_BRIDGES = "nb=2 anmn=18 ebas=110 tr=0.5"
# A line of every kind, and enough of them to take each way through the reader. Other fields are left empty.
EVERY_RECORD = {
    "bus": [("bus", f"i={number} baskv=110 ide=2 gl=1") for number in (1, 2, 3)],
    "load": [("load", "i=2 pl=9")],
    "fixed shunt": [("fixed shunt", "i=2 bl=1")],
    "generator": [("generator", "i=1 wmod=2 wpf=0.9 pb=0")],
    "rating set": [("rating set", "name=R")],
    "branch": [("branch", "i=1 j=2 x=0.1"), ("branch", "i=1 j=2 ckt=2 x=0.1")],
    "switching device": [("switching device", "i=1 j=3 rsetnam=R"), ("switching device", "i=2 j=3")],
    "transformer": [
        ("transformer", "i=1 j=2 k=3 cw=3 cz=2 cm=2 mag2=0.01"),
        ("impedances", "x12=0.1 x23=0.1 x31=0.1"),
        *[_WINDING] * 3,
    ],
    "two-terminal dc": [
        ("two-terminal dc", "name=D mdc=1 setvl=50 vschd=250"),
        ("line-commutated converter", f"bus=1 {_BRIDGES}"),
        ("line-commutated converter", "bus=2"),
    ],
    "vsc dc": [
        ("vsc dc", "name=V"),
        ("voltage-source converter", "bus=1 type=1 dcset=200"),
        ("voltage-source converter", "bus=2 type=2 mode=2 dcset=20"),
    ],
    "multi-terminal dc": [
        ("multi-terminal dc", "name=M nconv=1 ndcbs=1 ndcln=1"),
        *[("dc converter", "ib=1"), ("dc bus", "idc=1"), ("dc link", "idc=1")],
    ],
    "facts": [("facts", "name=F i=2")],
    "switched shunt": [("switched shunt", "i=2 n1=2 b1=5")],
    "gne": [("gne", "name=G nterm=0 status=0")],
    "induction machine": [("induction machine", "i=2 stat=0")],
    "substation": [
        ("substation", "is=1"),
        *[("node", "ni=1 i=2"), ("node", "ni=2 i=2"), ("node", "ni=3 i=3"), None],
        *[("node switch", "ni=1 nj=2 status=0"), ("node switch", "ni=1 nj=3 ckt=9"), None],
        *[("terminal", "i=2 ni=2 type=B j=1 id=2"), None],
    ],
}
BY_POSITION = {"impedance correction", "more corrections"}  # lists of points; test_raw_devices.py has their values


def every_record(version, fill_irrelevant=""):
    def written(kind, given):
        values = dict.fromkeys(TREATMENTS[kind].irrelevant.split(), fill_irrelevant)
        values |= dict(pair.split("=") for pair in given.split())
        return ",".join(values.get(field, "") for field in positions(kind, version))

    lines = [written("header", f"ic=0 rev={version}"), "", "", *["0"] * (version >= 34)]
    for section in sections_of(version):
        usual = [] if section in BY_POSITION else [(section, f"{next(iter(positions(section, version)))}=1")]
        lines += [written(*own) if own else "0" for own in EVERY_RECORD.get(section, usual)] + ["0"]
    return "\n".join(lines)


def fields_of(kind):
    return {field for layout in LAYOUTS[kind].values() for field in layout.split()}


@pytest.mark.parametrize("kind", LAYOUTS)
def test_each_field_is_in_just_one_class(kind):
    own = TREATMENTS[kind]
    assert sorted([*own.modelled.split(), *own.irrelevant.split(), *own.warned, *own.refused]) == sorted(
        fields_of(kind)
    )


def test_the_fields_that_are_read_are_all_but_the_irrelevant_ones(monkeypatch):
    asked = defaultdict(set)
    text = Record.text

    def noting(record, field, default=""):
        if field in record.fields:
            asked[record.kind].add(field)
        return text(record, field, default)

    monkeypatch.setattr(Record, "text", noting)
    for version in VERSIONS:
        read(every_record(version))
    asked["branch"].discard("met")  # looked at only to tell two layouts apart
    for kind in LAYOUTS.keys() - BY_POSITION:
        assert asked[kind] == fields_of(kind) - set(TREATMENTS[kind].irrelevant.split()), kind


@pytest.mark.parametrize("version", VERSIONS)
def test_irrelevant_fields_change_nothing(version):
    plain, filled = read(every_record(version)), read(every_record(version, "7"))
    for table in ("bus", "gen", "branch", "dcline"):
        assert np.array_equal(getattr(plain, table), getattr(filled, table))
    assert fingerprint(plain) == fingerprint(filled)
    assert (plain._doubts, plain._inventory.elements) == (filled._doubts, filled._inventory.elements)


# With {} for the status.
REFUSED = {
    ("branch", "bp"): ("branch", line(36, status="{}") + ",1,1,0"),
    ("facts", "j"): ("facts", "'UPFC',1,2,{}"),
    ("multi-terminal dc", "mdc"): ("multi_terminal", "'STAR',1,1,0,{}\n1,2\n1,1"),
    ("gne", "status"): ("gne", "'BOX','MODEL',2,1,2,3,1,0\n{},1,1\n0,0.5\n2.5\n0"),
    ("induction machine", "stat"): ("motor", "2,'1',{}"),
}


@pytest.mark.parametrize(
    ("kind", "field"), [(kind, field) for kind, own in TREATMENTS.items() for field in own.refused]
)
def test_a_refused_field_is_named_if_its_record_is_in_service(kind, field):
    section, text = REFUSED[kind, field]
    with pytest.raises(distopf.InputError, match=rf"line \d+: {TREATMENTS[kind].refused[field]} .*{field.upper()} = "):
        raw_case(36, **{section: text.format(1)})
    later = "1,'S',50,8\n1,'N',2\n0\n0\n0"  # shows that the reader has kept its place
    assert raw_case(36, **{section: text.format(0)}, substation=later)._inventory.elements["bus"][1].position == (8, 50)


def test_limits_that_are_not_held_are_told():
    assert warns(raw_case(36, interface="'NORTH',1,1,400"), "ratings of interfaces are not held")
    assert not raw_case(36, interface="'NORTH',1,1,0.0")._doubts
    station = "1,'S'\n1,'A',2\n2,'B',2\n0\n1,2,'1','',2,1,1,0.0001,500\n0\n0"
    assert warns(raw_case(35, substation=station), "inside substations are not held")


@pytest.mark.parametrize("rate_a", [0, 60])
def test_an_emergency_rating_is_a_current_if_the_header_says_so(rate_a):
    text = raw_text(branch=f"1,2,'1',0,0.001,0,{rate_a},80,0,0,0,0,0,1").replace("33, 0, 0,", "33, 0, 1,")
    network = build_model(with_emergency(read(text), "B"), "none").network
    assert network.current.tolist() == [0.8, 0.8] and network.rate.tolist() == [float("inf")]
