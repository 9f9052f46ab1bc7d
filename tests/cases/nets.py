"""Small pandapower nets whose answers can be worked out by hand."""

import copy

import pandapower as pp

REACTIVE = {"min_q_mvar": -40.0, "max_q_mvar": 40.0}


def add_bus(net, kv=20, **more):
    return pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.1, **more)


def add_line(net, start, end, r=0.0, x=0.1, c=0.0, **more):
    return pp.create_line_from_parameters(net, start, end, 1, r, x, c, 5, **more)


def add_grid(net, bus, price, **more):
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus, **REACTIVE, **more), "ext_grid", price)


def add_unit(net, bus, price, least=0, **more):
    unit = pp.create_gen(net, bus, 0, min_p_mw=least, max_p_mw=20, controllable=True, **REACTIVE, **more)
    pp.create_poly_cost(net, unit, "gen", price)


def radial(**line):
    """10 MW at bus 1, fed over one line from an external grid at 50 a MWh."""
    net = pp.create_empty_network()
    add_line(net, add_bus(net, name="Quay"), add_bus(net, name="Works"), **line)
    add_grid(net, 0, 50)
    pp.create_load(net, 1, 10)
    return net


def cost_by_runpp(net):
    """At 50 a MWh from the external grids."""
    pp.runpp(net := copy.deepcopy(net), numba=False)
    return 50 * net.res_ext_grid.p_mw.sum()
