import pandas as pd
import pytest

import distopf
from distopf.cases.stores import Store
from distopf.terms.stores import read_stores
from tests.helpers import two_buses

HEADER = "bus,power,energy,initial,final,charge_efficiency,discharge_efficiency\n"
FIELDS = {"bus": 2, "power": 5, "energy": 20, "initial": 8, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def read(source, tmp_path):
    if isinstance(source, str):
        (tmp_path / "stores.csv").write_text(source)
        source = tmp_path / "stores.csv"
    return read_stores(source, two_buses())


@pytest.mark.parametrize(
    "source",
    [
        HEADER + "2,5,20,8,,0.9,0.8\n",
        ";Bus;Power (MW);Energy (MWh);Initial;Charge efficiency;Discharge efficiency\n0;2,0;5;20;40%;90%;0,8\n",
        [FIELDS],
        pd.DataFrame([FIELDS | {"final": None}]),
        pd.DataFrame([FIELDS]).set_index("bus"),
    ],
)
def test_every_form_gives_the_same_store(source, tmp_path):
    assert read(source, tmp_path) == [Store("store 1", 2, 5, 5, 20, 0, 8, 8, 0.9, 0.8)]


def test_defaults(tmp_path):
    assert read("name,bus,power,energy,final\nQuarry,1,5,20,3\n", tmp_path) == [Store("Quarry", 1, 5, 5, 20, final=3)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "3,5,20,8,8,1,1\n", "line 2: bus 3 is not in the case"),
        (HEADER + "2,,20,8,8,1,1\n", "line 2: power is missing"),
        (HEADER + "2,-5,20,8,8,1,1\n", "line 2: power = -5"),
        (HEADER + "2,5,20,21,8,1,1\n", "line 2: initial = 21 is above the energy"),
        (HEADER + "2,5,20,8,8,90,1\n", "line 2: charge_efficiency = 90 is above 1"),
        (HEADER + "2,5,20,8,8,1,0\n", "line 2: discharge_efficiency must be above 0"),
        (HEADER + "2,5,20,8,8,0,9,1\n", "line 2: 8 values for 7 columns"),
        ("name,bus,power,energy\na,1,5,9\nb,1,5,9\nTotal,2,10,18\n", "line 4: 'Total' may be the sum"),
        ("bus,power,energy,efficiency\n2,5,20,0.8\n", "line 1: the column 'efficiency' is not known"),
    ],
)
def test_a_fault_names_its_line(text, words, tmp_path):
    with pytest.raises(distopf.InputError, match=words):
        read(text, tmp_path)
