"""Seeded pandapower nets that hold every element that distopf accepts."""

from typing import Any

import numpy as np
import pandapower as pp


def random_net(seed: int) -> Any:
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([1, 100]))
    indices = iter(rng.permutation(40).tolist())

    def bus(kv: float) -> int:
        return pp.create_bus(net, kv, index=next(indices), min_vm_pu=0.92, max_vm_pu=1.08)

    ring = [bus(110) for _ in range(5)]
    coupled, far, medium, low = bus(110), bus(20), bus(20), bus(10)
    for first, second in [*zip(ring, np.roll(ring, 1), strict=True), (ring[0], ring[2]), (ring[1], ring[3])]:
        limit = rng.choice([25, 40, 100])
        pp.create_line(net, first, second, rng.uniform(5, 30), "149-AL1/24-ST1A 110.0", max_loading_percent=limit)
    pp.create_switch(net, ring[1], 6, "l", closed=rng.random() < 0.5)
    pp.create_switch(net, ring[4], coupled, "b")
    pp.create_impedance(net, ring[2], ring[4], 0.02, 0.1, 100)
    pp.create_transformer(net, ring[3], far, "25 MVA 110/20 kV", tap_pos=rng.integers(-2, 3), max_loading_percent=60)
    pp.create_transformer3w(net, ring[2], medium, low, "63/25/38 MVA 110/20/10 kV", max_loading_percent=80)

    def limits(least: float, most: float, reactive: float) -> dict[str, Any]:
        return {"min_p_mw": least, "max_p_mw": most, "min_q_mvar": -reactive, "max_q_mvar": reactive}

    idle = pp.create_gen(net, ring[3], 0, in_service=False, controllable=True, **limits(0, 50, 20))
    units = [
        ("gen", idle),
        ("ext_grid", pp.create_ext_grid(net, ring[0], rng.uniform(1, 1.03), **limits(-200, 200, 200))),
        ("gen", pp.create_gen(net, coupled, 10, controllable=True, **limits(0, 60, 40))),
        ("sgen", pp.create_sgen(net, far, 1, controllable=True, **limits(0, 30, 5))),
        ("storage", pp.create_storage(net, medium, 0, 10, controllable=True, **limits(-4, 6, 2))),
        ("load", pp.create_load(net, low, 2, controllable=True, **limits(1, 8, 1))),
    ]
    for table, index in units:
        sign = -1 if table in ("load", "storage") else 1
        price = sign * rng.uniform(10, 60)
        pp.create_poly_cost(net, index, table, price, rng.uniform(0, 9), cp2_eur_per_mw2=rng.choice([0, 0.05]))
    pp.create_dcline(
        net, ring[0], ring[1], 1, 1.5, 0.1, 1, 1, max_p_mw=15,
        min_q_from_mvar=-5, max_q_from_mvar=5, min_q_to_mvar=-5, max_q_to_mvar=5,
    )  # fmt: skip

    for at in (*ring[1:], far, medium):
        pp.create_load(net, at, rng.uniform(2, 9), rng.uniform(0, 2), scaling=rng.uniform(0.5, 1.2))
    pp.create_sgen(net, ring[3], 3, 1, scaling=0.5)
    pp.create_shunt(net, ring[2], rng.uniform(-3, 3), 0.1, step=2, max_step=2)
    pp.create_ward(net, ring[3], 2, 1, 0.5, -1)
    pp.create_xward(net, ring[2], 1, 0.5, 0.3, 0.2, 5, 90, 1.01)
    pp.create_motor(net, low, 1.5, 0.9, efficiency_percent=93, loading_percent=80)
    pp.create_asymmetric_load(net, far, 0.1, 0.2, 0.3, 0.05, 0, 0.02)
    pp.create_asymmetric_sgen(net, far, 0.2, 0.1, 0)
    return net
