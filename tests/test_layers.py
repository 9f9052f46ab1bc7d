"""Imports run one way, between folders and between files."""

import ast
import tomllib

import networkx as nx
import pytest

from tests.helpers import ROOT

# From the bottom up. A folder or a top-level file imports only from those before it.
LAYERS = [
    *("version", "errors", "columns", "wording", "disk", "options", "records"),
    *("sheets", "matlab", "cases", "terms", "model", "proof", "output"),
    *("solvers.errors", "solvers.arrays", "solvers.problem", "solvers.backend", "solvers.kernels", "solvers.transfer"),
    *("solvers.cliques", "solvers.assumptions", "solvers.fronts", "solvers.admm", "solvers.reference"),
    *("solvers.local", "cluster"),
    *("engine", "relaxation", "tightening", "diagnosis", "recovery", "restarts", "running", "securing", "studies"),
    *("api", "cli", "__main__"),
]
# These know nothing of power systems.
APART = ("solvers", "cluster")


def modules():
    paths = [path for top in ("distopf", *APART) for path in (ROOT / top).rglob("*.py")]
    parts = {path: path.relative_to(ROOT).with_suffix("").parts for path in paths if path.name != "__init__.py"}
    return {".".join(names[names[0] == "distopf" :]): path for path, names in parts.items()}


def imports():
    known = modules()
    graph = nx.DiGraph()
    graph.add_nodes_from(known)
    for module, path in known.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                named = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
                ours = [name.removeprefix("distopf.") for name in named if name.startswith("distopf.")]
                graph.add_edges_from((module, name) for name in ours if name in known)
    return graph


def layer(module):
    return next(i for i, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}."))


@pytest.fixture(scope="module")
def graph():
    return imports()


def test_imports_run_one_way(graph):
    assert graph.number_of_edges() > 300
    assert {layer(module) for module in graph} == set(range(len(LAYERS)))
    assert [(a, b) for a, b in graph.edges if layer(a) < layer(b)] == []


def test_there_is_no_cycle(graph):
    assert list(nx.simple_cycles(graph)) == []


def test_the_solver_knows_no_power_systems(graph):
    assert [(a, b) for a, b in graph.edges if a.startswith(APART) and not b.startswith(APART)] == []


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {f"distopf.{module}".rpartition(".")[0] for module in modules()} == set(listed)
