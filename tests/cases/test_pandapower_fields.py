"""Every field of a net is accounted for, and nets that older versions saved are read."""

import importlib
import inspect
import json
import re

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import Characteristic, ConstControl, SplineCharacteristic
from pandapower.network_structure import get_structure_dict

import distopf
from distopf.cases.controls import control_ranges
from distopf.cases.coordinates import coordinates_of
from distopf.cases.pandapower import fields
from distopf.cases.stores import Store, split_stores
from distopf.columns import Branch, Bus
from tests.cases.nets import add_bus, add_grid, add_unit, cost_by_runpp, radial

pytestmark = pytest.mark.filterwarnings("ignore")


def listed(columns):
    names = [*columns.modelled.split(), *columns.irrelevant.split(), *columns.refused]
    assert len(names) == len(set(names))
    return set(names)


def test_every_table_and_column_of_the_installed_version_is_listed():
    structure = {name: own for name, own in get_structure_dict().items() if not name.startswith("_")}
    tables = [*fields.MODELLED_TABLES, *fields.IRRELEVANT_TABLES, *fields.REFUSED_TABLES]
    assert structure.keys() - {*tables, *listed(fields.SETTINGS)} == set() and len(tables) == len(set(tables))
    optional = 0
    for name in fields.MODELLED_TABLES.keys() & structure.keys():
        columns = set(structure[name])
        if not name.endswith("cost"):  # the schemas have the optional columns too
            schema = getattr(importlib.import_module(f"pandapower.network_schema.{name}"), f"{name}_schema")
            optional += len(schema.columns.keys() - columns)
            columns |= schema.columns.keys()
        assert columns - listed(fields.MODELLED_TABLES[name]) == set(), name
    assert optional > 50


def test_every_power_flow_option_is_listed():
    standard = re.search(r"standard_parameters = \[(.*?)\]", inspect.getsource(pp.set_user_pf_options), re.DOTALL)
    assert set(re.findall(r"\w+", standard[1])) - listed(fields.OPTIONS) - fields.REFUSED_OPTIONS.keys() == set()


def test_what_is_listed_as_refused_is_refused_by_name():
    net = radial()
    pp.create_sgen(net, 1, 1)
    add_unit(net, 1, 1)

    def refused(word, **tables):
        with pytest.raises(distopf.InputError, match=word):
            distopf.load(pp.pandapowerNet({**net, **tables}))

    for name in fields.REFUSED_TABLES:
        refused(f"net.{name} ", **{name: net.load[["in_service"]]})
    for name, columns in fields.MODELLED_TABLES.items():
        for column in columns.refused:
            refused(column, **{name: net[name].assign(**{column: 1})})
    for option, default in fields.REFUSED_OPTIONS.items():
        refused(option, user_pf_options={option: not default})


def test_an_impedances_rating_limits_its_flow():
    net = radial(in_service=False)
    pp.create_impedance(net, 0, 1, 0, 0.001, sn_mva=6)
    add_unit(net, 1, 200)
    assert distopf.solve(net).objective == pytest.approx(6 * 50 + 4 * 200, rel=1e-5)


def transformer_net(**tap):
    net = pp.create_empty_network()
    add_grid(net, add_bus(net, 110, geodata=(7.5, 51.0)), 50)
    pp.create_load(net, add_bus(net), 10)
    changer = {"tap_side": "hv", "tap_changer_type": "Ratio", "tap_step_percent": 1} | tap
    steps = {"tap_neutral": 0, "tap_min": -2, "tap_max": 2, "tap_pos": 1}
    pp.create_transformer_from_parameters(net, 0, 1, 25, 110, 20, 1, 10, 0, 0, **steps, **changer)
    return net


def saved_as_version_2(net, path):
    stored = json.loads(pp.to_json(net))
    stored["_object"] |= {"version": "2.14.10", "format_version": "2.14.0"}
    path.write_text(json.dumps(stored))
    return path


@pytest.mark.parametrize(
    ("is_ideal", "steps", "tap", "shift"),
    [
        (True, {"tap_step_percent": 10}, 1, np.degrees(2 * np.arcsin(0.05))),
        (True, {"tap_step_percent": 0, "tap_step_degree": 3}, 1, 3),
        (False, {"tap_step_percent": 10}, 1.1, 0),
        (False, {"tap_step_percent": 0, "tap_step_degree": 3}, 1, 0),
    ],
)
def test_an_old_flag_says_whether_a_shifter_is_ideal(is_ideal, steps, tap, shift, tmp_path):
    net = transformer_net(**steps)
    net.trafo = net.trafo.drop(columns=["tap_changer_type", "tap_dependency_table"], errors="ignore")
    net.trafo["tap_phase_shifter"] = is_ideal
    case = distopf.load(saved_as_version_2(net, tmp_path / "net.json"))
    assert case.branch[0, [Branch.TAP, Branch.SHIFT]] == pytest.approx([tap, shift])


def test_an_old_controller_is_not_run(tmp_path):
    net = transformer_net()
    ConstControl(net, "load", "p_mw", [0])
    result = distopf.solve(saved_as_version_2(net, tmp_path / "net.json"))
    assert result.objective == pytest.approx(cost_by_runpp(net))
    assert any("controllers are not run" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("curve", "options"),
    [
        (Characteristic, {}),
        (SplineCharacteristic, {}),
        (SplineCharacteristic, {"kind": "linear", "fill_value": (1, 3)}),
        (SplineCharacteristic, {"interpolator_kind": "Pchip"}),
    ],
)
def test_an_old_impedance_follows_its_curve(curve, options, tmp_path):
    net = transformer_net()
    flat = cost_by_runpp(net)
    index = curve(net, np.array([-2, 0, 2]), [0.5, 1, 3], **options).index
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore")
    net.trafo = net.trafo.assign(tap_dependent_impedance=True, vkr_percent_characteristic=index)
    found = distopf.solve(saved_as_version_2(net, tmp_path / "net.json")).objective
    assert found == pytest.approx(cost_by_runpp(net)) and found > flat + 1


@pytest.mark.parametrize(
    ("table", "tap"),
    [
        ("trafo", {}),
        ("trafo", {"tap_side": "lv", "tap_changer_type": "Ideal"}),
        ("trafo3w", {"tap_side": "mv", "tap_at_star_point": True, "tap_step_degree": 0.0}),
    ],
)
def test_a_changers_range_is_what_its_positions_give(table, tap):
    net = transformer_net(**tap if table == "trafo" else {"tap_changer_type": None})
    if table == "trafo3w":
        pp.create_transformer3w(net, 0, 1, add_bus(net, 10), "63/25/38 MVA 110/20/10 kV", tap_pos=1)
        net.trafo3w = net.trafo3w.assign(tap_min=-2, tap_max=2, **tap)
    (found,) = control_ranges(distopf.load(net))
    reached = []
    for net[table]["tap_pos"] in range(-2, 3):
        reached.append(distopf.load(net).branch[found.row - 1, Branch[found.control.upper()]])
    assert found.values == pytest.approx(sorted(reached)) and found.max > found.min


def test_a_buss_shunts_add_up_and_a_coupled_changer_stays():
    net = transformer_net(tap_step_degree=60)
    pp.create_shunt(net, 1, -2, step=1, max_step=3)
    pp.create_shunt(net, 1, 1, vn_kv=10)
    case = distopf.load(net)
    (found,) = control_ranges(case)
    assert (found.element, found.row, found.values, found.step) == ("bus", 2, (-4, -2, 0, 2), 2)
    assert case.bus[1, Bus.BS] == -2
    assert coordinates_of(case) == pytest.approx(np.array([[7.5, 51], [np.nan, np.nan]]), nan_ok=True)


def test_controllable_storage_with_a_capacity_is_a_store():
    net = radial()
    limits = {"min_p_mw": -3, "max_p_mw": 2, "min_q_mvar": -1, "max_q_mvar": 4}
    pp.create_storage(net, 1, 0, 8, soc_percent=25, min_e_mwh=1, controllable=True, name="Cells", **limits)
    pp.create_storage(net, 1, 1, 8, controllable=False)
    rest, stores = split_stores(distopf.load(net))
    assert stores == [Store("Cells", 1, 2, 3, 8, 1, 2, qmin=-1, qmax=4)]
    assert distopf.solve(rest).objective == pytest.approx(550)
    pp.create_poly_cost(net, 0, "storage", 3)
    with pytest.raises(distopf.InputError, match="Cells: a cost on a store"):
        split_stores(distopf.load(net))


@pytest.mark.parametrize("frequency", [None, "50", np.nan])
def test_a_faulty_frequency_is_named(frequency):
    net = radial()
    net.f_hz = frequency
    with pytest.raises(distopf.InputError, match="f_hz"):
        distopf.load(net)
