"""PSS/E's contingency files."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf.terms.contingencies import chosen_contingencies
from tests.cases.raw_files import BUSES, THIRD_BUS, line, machine, raw_case
from tests.helpers import two_buses

WINDING = "1,0,0,50,0,0"


@pytest.fixture(scope="module")
def case():
    """Branch 3 is out of service, and branches 4 to 6 are the windings at the buses 1 to 3."""
    return raw_case(
        bus=BUSES + THIRD_BUS,
        load="2,'A',1,1,1,5\n2,'B',1,1,1,7",
        shunt="3,'C',1,0,4\n3,'D',1,0,2",
        switched="3,1,0,1,1,1,0,100,'',2",
        generator=f"{machine(1)}\n{machine(2, name='G7')}\n{machine(2, name='2')}",
        branch=f"{line(circuit='K2')}\n{line()}\n{line(circuit='9', status=0)}",
        transformer="\n".join(["1,2,3,'T',1,1,1,0,0,2,'BIG',1", "0,0.1,100,0,0.1,100,0,0.1,100", *[WINDING] * 3]),
    )


@pytest.fixture(scope="module")
def read(case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")

    def listed(text, name="list.con", encoding="utf-8", case=case):
        (folder / name).write_bytes(text.encode(encoding))
        return [(own.name, own.text) for own in chosen_contingencies(case, str(folder / name), for_secure=True)]

    return listed


def one(*actions):
    return "\n".join(["CONTINGENCY A", *actions, "END", "END", ""])


@pytest.mark.parametrize(
    ("action", "elements"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT K2", "branch:1"),
        ("trip line from bus 2 to 1 ckt 'k2 '", "branch:1"),
        ("DISCONNECT LINE FROM BUS 1 TO BUS 2", "branch:2"),
        ("OPEN LINE FROM BUS 1 TO BUS 2 TO BUS 0 CIRCUT 1", "branch:2"),
        ("OPEN LINE FROM BUS 'HILL     110.00' TO BUS dale CKT K2", "branch:1"),
        ("OPEN BRANCH FROM BUS 3 TO BUS 1 TO BUS 2 CKT T", "trafo3w:1"),
        ("OPEN THREEWINDING AT BUS 2 TO BUS 1 TO BUS 3 CKT T", "branch:5"),
        ("REMOVE UNIT G7 FROM BUS 2", "gen:2"),
        ('TRIP MACHINE "2 " AT BUS 2', "gen:3"),
        ("REMOVE LOAD B FROM BUS 2", "load:2"),
        ("REMOVE LOAD FROM BUS 2", "load:1+load:2"),
        ("REMOVE SHUNT D FROM BUS 3", "shunt:2"),
        ("REMOVE SHUNT FROM BUS 3", "shunt:1+shunt:2"),
        ("REMOVE SWSHUNT FROM BUS 3", "shunt:3"),
        ("DISCONNECT BUS 3", "bus:3"),
        ("REMOVE UNIT 1 FROM BUS 1\nREMOVE UNIT 1 FROM BUS 1\nDISCONNECT BUS 3", "gen:1+bus:3"),
    ],
)
def test_each_action(read, action, elements):
    assert read(one(action)) == [("A", elements)]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    space=st.sampled_from([" ", "\t", "   "]),
    ending=st.sampled_from(
        ["\n", "\r\n", " \n\n", " / it's a note\n", " //x\n", " /* x */\n", "\nCOM\tEND\n", "\n!\n"]
    ),
    letters=st.sampled_from([str.upper, str.lower, str.title]),
    is_closed=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    name=st.sampled_from(["list.con", "LIST.CON", "list.txt"]),
)
def test_the_same_list_however_it_is_typed(read, space, ending, letters, is_closed, encoding, name):
    lines = ["busnumbers", "contingency 1/2", "open line from bus 1 to bus 2 ckt k2", "end"]
    lines += ["contingency '7'", "remove unit g7 from bus 2", "end", *["end"] * is_closed]
    text = "".join(letters(own).replace(" ", space) + ending for own in lines)
    assert read(text, name, encoding) == [("1/2", "branch:1"), ("7", "gen:2")]


@pytest.mark.parametrize("name", ["O'HARE", "A / B", "O' HARE", "two  spaces", "END", "Süd"])
def test_a_quoted_name_is_kept(read, name):
    assert read(f"CONTINGENCY '{name}  ' / isn't it\nDISCONNECT BUS 3\nEND") == [(name, "bus:3")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (one("CLOSE BRANCH FROM BUS 1 TO BUS 2"), "line 2: 'CLOSE BRANCH .* is not modelled"),
        (one("DISCONNECT BUS 3", "SET BUS 2 LOAD TO 0 MW"), "line 3: 'SET BUS 2 LOAD"),
        (one("REMOVE UNIT 1 FROM BUS 1 DISPATCH"), "line 2: .*DISPATCH' is not modelled"),
        ("COM\nSINGLE BRANCH IN SUBSYSTEM 'A'\nEND", 'line 2: "SINGLE BRANCH'),
        (one("OPEN LINE FROM BUS 1 TO BUS 2 CKT 5"), "line 2: .* with the id '5', only with K2, 1, 9"),
        (one("OPEN LINE FROM BUS 1 TO BUS 3"), "no branch at bus 1-3"),
        (one("DISCONNECT BUS 4"), "bus 4 is not in the case"),  # the number that the star point was given
        (one("DISCONNECT BUS 'HILL 20'"), "is no bus of the case"),
        (one("BLOCK VSCDC 'LINK'"), "no DC line"),
        ("CONTINGENCY A\nDISCONNECT BUS 3\n" + one(), "line 3: a new case begins, but 'A' from line 1 has no END"),
        ("CONTINGENCY A\nDISCONNECT BUS 3\n", "line 1: 'A' has no END"),
        (one("DISCONNECT BUS 3", "END", "DISCONNECT BUS 2"), "line 4: 'DISCONNECT BUS 2' stands outside"),
        ("", "no CONTINGENCY"),
        (one("'a " * 1000), "line 2: longer than 2,000"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, words):
    with pytest.raises(distopf.InputError, match=words):
        read(text)


def test_what_is_out_already_is_warned_of(read, caplog):
    idle = "OPEN LINE FROM BUS 1 TO BUS 2 CKT 9"
    text = f"CONTINGENCY NONE\nEND\nCONTINGENCY IDLE\n{idle}\nEND\nEND\n" + one(idle, "DISCONNECT BUS 3")
    assert read(text) == [("A", "bus:3")]
    assert "out of service already: branch 3 in 'A'" in caplog.text
    assert "nothing that is in service: 'NONE', 'IDLE'" in caplog.text
    assert "line 6: END closes the file" in caplog.text


def test_a_dc_line_goes_by_its_name(read):
    case = raw_case(vsc="'LINK',1,0\n1,1,1,1,1\n2,2,1,10,1")
    assert read(one("BLOCK VSCDC 'link'"), case=case) == [("A", "dcline:1")]


def test_equipment_is_found_on_a_section_of_its_bus(read):
    nodes = "1,'A',2,1\n2,'B',2,1\n0\n1,2,'1','COUPLER',2,0\n0"
    terminals = "2,1,'L','1'\n2,1,'B',1,'1'\n2,2,'M','1'\n2,2,'B',1,'2'\n0"
    case = raw_case(35, branch=f"{line(35)}\n{line(35, circuit='2')}", substation=f"1,'S'\n{nodes}\n{terminals}")
    assert case.gen[1, 0] == case.branch[1, 1] == 3
    text = one("REMOVE UNIT 1 FROM BUS 2", "OPEN LINE FROM BUS 2 TO BUS 1 CKT 2")
    assert read(text, case=case) == [("A", "gen:2+branch:2")]
    assert read(one("DISCONNECT BUS 2"), case=case) == [("A", "bus:2+bus:3")]


def test_without_ids_the_order_decides_and_is_told(read, caplog):
    case = two_buses(gens=((1, 0, 200, 20), (2, 0, 200, 30), (1, 0, 200, 40)))
    assert read(one("REMOVE UNIT 1 FROM BUS 2", "REMOVE LOAD FROM BUS 2"), case=case) == [("A", "gen:2+load:2")]
    assert not caplog.text
    assert read(one("REMOVE UNIT 2 FROM BUS 1"), case=case) == [("A", "gen:3")]
    assert "the case has no ids" in caplog.text
    with pytest.raises(distopf.InputError, match="no load at bus 1"):
        read(one("REMOVE LOAD FROM BUS 1"), case=case)
