"""Every table, column and option of a pandapower net: modelled, irrelevant to an optimal power flow, or refused."""

from dataclasses import dataclass, field
from typing import Any

from distopf.cases.pandapower.elements import elements
from distopf.cases.tables import Tables


@dataclass(frozen=True)
class Columns:
    """Names are separated by spaces. A refused column, with what it stands for, must be empty, 0 or false."""

    modelled: str
    irrelevant: str = ""
    refused: dict[str, str] = field(default_factory=dict)


_DISPATCH = "controllable min_p_mw max_p_mw min_q_mvar max_q_mvar"
_PHASES = "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar"
_TAP = "tap_side tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_pos tap_changer_type"
_TAP_CURVES = "tap_dependency_table id_characteristic_table tap_dependent_impedance tap_phase_shifter"
_CAPABILITY = {"reactive_capability_curve": "reactive capability curves"}
_OF_THE_CAPABILITY = "id_q_capability_characteristic curve_style"  # they count only with the refused flag
_VOLTAGE_DEPENDENT = dict.fromkeys(
    [f"const_{law}_{power}percent" for law in "zi" for power in ("", "p_", "q_")], "voltage-dependent loads"
)
# These count only with the refused options consider_line_temperature and tdpf.
_WEATHER = (
    "alpha temperature_degree_celsius tdpf wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m "
    "air_temperature_degree_celsius reference_temperature_degree_celsius solar_radiation_w_per_sq_m "
    "solar_absorptivity emissivity r_theta_kelvin_per_mw mc_joule_per_m_k"
)

# Most irrelevant columns are labels, or serve short circuits and unbalanced flows. So do those that users add.
MODELLED_TABLES = {
    "bus": Columns("name vn_kv min_vm_pu max_vm_pu in_service geo", "type zone"),
    "line": Columns(
        "name from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel "
        "max_loading_percent in_service",
        f"std_type type geo r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree {_WEATHER}",
    ),
    "trafo": Columns(
        "name hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree parallel df "
        "max_loading_percent in_service leakage_resistance_ratio_hv leakage_reactance_ratio_hv "
        f"vk_percent_characteristic vkr_percent_characteristic {_TAP} {_TAP.replace('tap', 'tap2')} {_TAP_CURVES}",
        "std_type vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vector_group oltc power_station_unit "
        "rn_ohm xn_ohm pt_percent",
    ),
    "trafo3w": Columns(
        "name hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv vk_hv_percent "
        "vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent pfe_kw i0_percent loss_side "
        f"shift_mv_degree shift_lv_degree max_loading_percent in_service tap_at_star_point {_TAP} {_TAP_CURVES}",
        "std_type vector_group vk0_x vkr0_x vk0_hv_percent vk0_mv_percent vk0_lv_percent vkr0_hv_percent "
        "vkr0_mv_percent vkr0_lv_percent",
    ),
    # rtf_pu and xtf_pu must equal rft_pu and xft_pu.
    "impedance": Columns(
        "name from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva in_service",
        "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
    ),
    # runopp limits no switch, and leaves a DC line's voltages free.
    "switch": Columns("name bus element et closed z_ohm", "type in_ka"),
    "dcline": Columns(
        "name from_bus to_bus p_mw loss_percent loss_mw min_p_mw max_p_mw min_q_from_mvar max_q_from_mvar "
        "min_q_to_mvar max_q_to_mvar in_service",
        "vm_from_pu vm_to_pu",
    ),
    "shunt": Columns(
        "name bus p_mw q_mvar vn_kv step max_step step_dependency_table id_characteristic_table in_service"
    ),
    "ward": Columns("name bus ps_mw qs_mvar pz_mw qz_mvar in_service"),
    "xward": Columns("name bus ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm vm_pu in_service", "slack_weight"),
    "ext_grid": Columns(
        f"name bus vm_pu va_degree in_service {_DISPATCH}",
        "slack_weight s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
    ),
    "gen": Columns(
        f"name bus p_mw vm_pu scaling slack min_vm_pu max_vm_pu in_service {_DISPATCH}",
        f"type sn_mva slack_weight vn_kv xdss_pu rdss_ohm cos_phi pg_percent power_station_trafo {_OF_THE_CAPABILITY}",
        _CAPABILITY,
    ),
    "sgen": Columns(
        f"name bus p_mw q_mvar scaling in_service {_DISPATCH}",
        f"type sn_mva current_source generator_type k rx lrc_pu max_ik_ka kappa {_OF_THE_CAPABILITY}",
        _CAPABILITY,
    ),
    "load": Columns(f"name bus p_mw q_mvar scaling in_service {_DISPATCH}", "type zone sn_mva", _VOLTAGE_DEPENDENT),
    "storage": Columns(
        f"name bus p_mw q_mvar scaling min_e_mwh max_e_mwh soc_percent in_service {_DISPATCH}", "type sn_mva"
    ),
    "motor": Columns(
        "name bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling in_service",
        "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    ),
    "asymmetric_load": Columns(f"name bus {_PHASES} scaling in_service", "type sn_mva sn_a_mva sn_b_mva sn_c_mva"),
    "asymmetric_sgen": Columns(
        f"name bus {_PHASES} scaling in_service", "type sn_mva sn_a_mva sn_b_mva sn_c_mva current_source"
    ),
    "poly_cost": Columns(
        "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2",
        "redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
    ),
    "pwl_cost": Columns("element et power_type points"),
    "characteristic": Columns("object"),
    "trafo_characteristic_table": Columns(
        "id_characteristic step voltage_ratio angle_deg vk_percent vkr_percent vk_hv_percent vkr_hv_percent "
        "vk_mv_percent vkr_mv_percent vk_lv_percent vkr_lv_percent"
    ),
    "shunt_characteristic_table": Columns("id_characteristic step p_mw q_mvar"),
    "bus_geodata": Columns("x y", "coords"),
}
IRRELEVANT_TABLES = {"measurement", "group", "controller", "output_writer", "protection", "line_geodata"}
IRRELEVANT_TABLES |= {"q_capability_curve_table", "q_capability_characteristic"}
# Refused while any row is in service, as is an unknown table that has a bus or a status.
REFUSED_TABLES = {
    "svc": "static var compensators",
    "ssc": "STATCOMs",
    "tcsc": "thyristor-controlled series capacitors",
    **dict.fromkeys(["vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"], "voltage-source converters"),
    **dict.fromkeys(["bus_dc", "line_dc", "source_dc", "load_dc"], "DC grids"),
}

# What a net holds beside its tables, and then the keys of user_pf_options.
SETTINGS = Columns("name sn_mva f_hz version format_version converged OPF_converged user_pf_options", "std_types")
OPTIONS = Columns(
    "calculate_voltage_angles trafo_model trafo_loading switch_rx_ratio voltage_depend_loads",
    "check_connectivity mode copy_constraints_to_ppc enforce_p_lims enforce_q_lims recycle delta init init_vm_pu "
    "init_va_degree init_results tolerance_mva numba ac algorithm max_iteration v_debug run_control distributed_slack "
    "lightsim2grid tdpf_delay_s tdpf_update_r_theta",
)
# These change the network in ways that the converter does not take. Each may only have this value, its default.
REFUSED_OPTIONS = {
    "trafo3w_losses": "hv",
    "consider_line_temperature": False,
    "neglect_open_switch_branches": False,
    "tdpf": False,
}


def refuse_what_is_not_modelled(net: Any, tables: Tables) -> None:
    """Raises a ValueError that names the table, the column or the option."""
    for name, table in net.items():
        is_known = name in MODELLED_TABLES or name in IRRELEVANT_TABLES
        if is_known or not hasattr(table, "columns") or name.startswith(("_", "res_")):
            continue
        is_element = name in REFUSED_TABLES or any("bus" in str(own) or own == "in_service" for own in table.columns)
        if is_element and len(table) and ("in_service" not in table or table["in_service"].fillna(True).any()):
            what = REFUSED_TABLES.get(name, "such elements")
            raise ValueError(f"net.{name} has rows in service, and {what} cannot be modelled")
    options = net.get("user_pf_options", {})
    for name, columns in MODELLED_TABLES.items():
        if not columns.refused or (name == "load" and not options.get("voltage_depend_loads", True)):
            continue
        for entry in elements(net, name):
            for column, what in columns.refused.items():
                if entry.in_service and entry.flag(column):
                    raise ValueError(f"{entry} has {column} set, and {what} cannot be modelled")
    for option, default in REFUSED_OPTIONS.items():
        if options.get(option, default) != default:
            raise ValueError(f"the power flow option {option} cannot be modelled")
    if any(controller.in_service for controller in elements(net, "controller")):
        tables.doubt("controllers are not run, so taps and set points keep their stored values")
