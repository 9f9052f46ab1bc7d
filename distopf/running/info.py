"""What `distopf info` tells of a case."""

from typing import Any

import networkx as nx
import numpy as np

from distopf.cases.case import Case, fingerprint
from distopf.cases.checks import in_service
from distopf.columns import Bus
from distopf.errors import InputError
from distopf.model.doubts import oddities, surprises
from distopf.model.study import Study, build_study
from distopf.proof.completion import stored_point
from distopf.proof.feasibility import power_surplus
from distopf.relaxation.sparsity import memory_for_polish, memory_needed, network_tree
from distopf.solvers.cliques.cover import whole_cover


def describe(case: Case, merge_below: float) -> dict[str, Any]:
    try:
        study = build_study(case, "cost", False, merge_below)
        doubts = []
    except InputError as error:
        study = build_study(case, "loss", False, merge_below)
        doubts = [f"the costs cannot be used: {error}"]
    net = study.as_read.network
    tree = network_tree(study.bounded)
    grid = nx.MultiGraph()
    grid.add_nodes_from(range(net.buses))
    grid.add_edges_from(zip(net.f.tolist(), net.t.tolist(), strict=True))
    tables = {"buses": "bus", "generators": "gen", "branches": "branch", "dclines": "dcline"}
    return {
        "name": case.name,
        "fingerprint": fingerprint(case),
        "base_mva": case.base_mva,
        **{label: len(getattr(case, table)) for label, table in tables.items()},
        "in_service": {label: int(in_service(case, table).sum()) for label, table in tables.items()},
        "load": {"mw": net.load.real.sum() * net.base, "mvar": net.load.imag.sum() * net.base},
        "islands": sorted(map(len, nx.connected_components(grid)), reverse=True),
        "bridges": sum(1 for _ in nx.bridges(grid)),
        "merged": study.merging,
        "cliques": len(tree.sizes),
        "largest_clique": int(tree.sizes.max()),
        "clique_sizes": {str(k): int(n) for k, n in enumerate(np.bincount(tree.sizes)) if n},
        "memory_bytes": round(memory_needed(whole_cover(tree)) + memory_for_polish(study.as_read)),
        "stored_mismatch": _stored_mismatch(study),
        "doubts": [*doubts, *surprises(case, study.as_read), *oddities(case, study.as_read)],
    }


def _stored_mismatch(study: Study) -> dict[str, Any] | None:
    """The worst bus's, for the point that the case holds. A solved power flow checks how the case was read."""
    net = study.as_read.network
    with np.errstate(all="ignore"):
        surplus = abs(power_surplus(net, study.as_read.dispatch, stored_point(study.as_read, study.case)))
    if np.isnan(surplus).any():
        return None
    return {
        "mva": float(surplus.max() * net.base),
        "bus": int(study.case.bus[net.bus_rows[surplus.argmax()], Bus.BUS_I]),
    }


def description_text(facts: dict[str, Any]) -> str:
    sizes = ", ".join(f"{size:,}" for size in facts["islands"][:6]) + ", ..." * (len(facts["islands"]) > 6)
    lines = [("case", f"{facts['name']} (base {facts['base_mva']:g} MVA)")]
    lines += [
        (label, f"{facts[label]:,} ({live:,} in service)")
        for label, live in facts["in_service"].items()
        if facts[label]
    ]
    lines += [
        ("load", "{mw:,.6g} MW, {mvar:,.6g} MVAr".format(**facts["load"])),
        (
            "islands",
            f"{len(facts['islands'])} (of {sizes} buses); {facts['bridges']:,} branches would split one if lost",
        ),
    ]
    if merged := facts["merged"]:
        lines.append(("merged", f"{merged['buses'][1]:,} buses and {merged['branches'][1]:,} branches remain"))
    if mismatch := facts["stored_mismatch"]:
        lines.append(("mismatch", "{mva:.3g} MVA at bus {bus}, the worst of the stored point".format(**mismatch)))
    lines += [
        ("cliques", f"{facts['cliques']:,}, the largest of {facts['largest_clique']} buses"),
        ("memory", f"about {facts['memory_bytes'] / 1e9:.1f} GB"),
        *(("doubtful", doubt) for doubt in facts["doubts"] or ["nothing"]),
    ]
    return "\n".join(f"{label:<12}{text}" for label, text in lines)
