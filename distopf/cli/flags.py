"""The options of the commands, in groups. Their values are checked in distopf.options."""

from collections.abc import Callable
from typing import Any

import click

from distopf.options import CHOICES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _choice(name: str, text: str) -> Decorator:
    return click.option(
        f"--{name.replace('_', '-')}", type=click.Choice(CHOICES[name]), help=f"{text}  [default: {CHOICES[name][0]}]"
    )


AS_JSON = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the summary.")
QUIET = click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
MERGE = click.option(
    "--merge-below", metavar="Z", help="Contract lines of impedance under Z p.u., and bound that smaller network."
)
REPORT = click.option("--report", metavar="FILE.html", help="Write a self-contained page.")
COSTS = click.option(
    "--costs", metavar="FILE", help="A table of generators' costs, as CSV or .xlsx, or a PSS/E .rop file."
)
ENCODING = click.option("--encoding", metavar="NAME", help="Of a CSV file that is not Unicode, such as cp1251.")

TERMS = [
    click.option("--free", metavar="LIST", help="Optimise taps, shifters or shunts within the case's own ranges."),
    click.option(
        "--controls", metavar="FILE", help="A table of controls to free: element, row, control, min, max, step."
    ),
    click.option("--limits", metavar="FILE", help="A table of limits: name, element, row, quantity, weight, min, max."),
    click.option("--shed", metavar="PRICE", help="Load may be shed at this price a MWh."),
]
DIRECTION = [
    click.option("--grow", metavar="LIST", help="Only these loads grow, as in bus:4-9,area:2,zone:1."),
    click.option("--transfer", metavar="A:B", help="The load of area B grows, and only the units of area A may move."),
]
PROBLEM = [
    COSTS,
    *TERMS,
    _choice("flow_limit", "current takes ratings as limits on current."),
    _choice("objective", "loss minimises total active generation, in MW."),
    click.option("--delta", metavar="D", help="The gap that counts as solved, as 0.5% or 0.005.  [default: 0.5%]"),
    click.option("--tol", metavar="T", help="Relative accuracy to which the relaxation is solved.  [default: 1e-6]"),
    click.option("--tighten", is_flag=True, help="For bound: add every cut that the cliques hold."),
    click.option("--effort", metavar="X", help="Work on closing the gap; 0 is the plain relaxation.  [default: 1]"),
    click.option(
        "--max-clique", type=int, metavar="K", help="Leave out cliques above K buses: a weaker bound, sooner."
    ),
    MERGE,
    _choice("recovery", "local skips the Laplacian loop."),
    _choice("weights", "paper is Algorithm 1 to the letter."),
    click.option("--flow-tol", metavar="MVA", help="The Laplacian loop's flow mismatch.  [default: 1]"),
    click.option("--injection-tol", metavar="MVA", help="The Laplacian loop's injection mismatch.  [default: 1]"),
    click.option("--voltage-tol", metavar="PU", help="The Laplacian loop's voltage violation.  [default: 5e-4]"),
    click.option("--no-polish", is_flag=True, help="Stop at the Laplacian point."),
    _choice("backend", "The solver of the relaxation."),
    _choice("metric", "fixed is classical ADMM, with one factorization."),
    click.option(
        "--workers", type=int, metavar="N", help="Spread over N Ray actors: on this machine, unless --address is given."
    ),
    click.option("--address", metavar="HOST:PORT", help="Join an existing Ray cluster."),
    _choice("device", "Where the projections run."),
    click.option("--warm-start", metavar="FILE", help="Start from a saved state."),
    click.option("--time-limit", metavar="S", help="Stop after S seconds with the best so far."),
    QUIET,
    AS_JSON,
]
LAPLACIAN = ("--recovery", "--weights", "--flow-tol", "--injection-tol", "--voltage-tol", "--no-polish")
TOLERANCES = [
    click.option("--feasibility-tol", metavar="PU", help="The most that a result may allow itself.  [default: 1e-4]"),
    click.option("--flow-tol", metavar="MVA", help="Likewise for an unpolished point's flows.  [default: 1]"),
    click.option("--injection-tol", metavar="MVA", help="Likewise for its balances.  [default: 1]"),
    click.option("--voltage-tol", metavar="PU", help="Likewise for its voltages.  [default: 5e-4]"),
]
FILES = [
    click.option("--save-state", metavar="FILE", help="Save a state for --warm-start."),
    click.option("--checkpoint", metavar="DIR", help="Keep progress in DIR; the same command resumes from it."),
    click.option(
        "--out", metavar="FILE", multiple=True, help="A .json result, a solved .m case, or .xlsx or .csv tables."
    ),
    REPORT,
    click.option("--print", "prints", is_flag=True, help="Print dispatch, losses, binding limits and prices."),
]
ONLY = click.option(
    "--only",
    metavar="LIST",
    help="As in branch:3-9,gen:2,dcline; or a table with the columns element and row, a .con file or a change table.",
)
HORIZON = [
    click.option("--ramp", metavar="X", help="Each unit may move by this share of its |PMAX| an hour, as 10% or 0.1."),
    click.option("--ramps", metavar="FILE", help="A table gen, up, down, in MW an hour."),
    click.option("--storage", metavar="FILE", help="A table of stores: bus, power, energy, initial, and so on."),
    click.option(
        "--available", metavar="FILE", multiple=True, help="The MW that wind, sun or water allow, a row a period."
    ),
    click.option("--switch-on", is_flag=True, default=None, help="Put the units of those tables in service."),
    click.option("--periods", metavar="A-B", help="Only these rows of the profile, from 1."),
]
SECURITY = [
    ONLY,
    click.option(
        "--emergency", metavar="X", help="Ratings after an outage: A, B, C or a factor on RATE_A.  [default: B]"
    ),
    click.option("--redispatch", metavar="X", help="The share of its |PMAX| by which a unit may move after an outage."),
    click.option("--participation", metavar="FILE", help="A table gen, share.  [default: by PMAX - PMIN]"),
    click.option("--hold-voltages", is_flag=True, default=None, help="Generators keep their voltages after an outage."),
    click.option("--results", metavar="DIR", help="The folder of the state after each outage."),
]
BATCH = [
    click.option("--bound-only", is_flag=True, help="Look for no operating points."),
    click.option("--results", metavar="DIR", help="Save each row's whole result there, for verify."),
    ENCODING,
    click.option("--out", metavar="TABLE", help="Write the table here, as CSV or .xlsx."),
    REPORT,
]


def unlisted(*flags: str, **helps: str) -> Callable[[click.Command], click.Command]:
    """Takes flags that a command refuses, or has no use for, out of its help. Given anyway, they get their reason.

    `helps` are other texts for options that do less in this command.
    """

    def decorate(command: click.Command) -> click.Command:
        options = {own.opts[0]: own for own in command.params if isinstance(own, click.Option)}
        for flag in flags:
            options[flag].hidden = True
        for name, text in helps.items():
            options[f"--{name}"].help = text
        return command

    return decorate


def with_flags(*flags: Decorator) -> Decorator:
    """All of these options, in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def given(values: dict[str, Any]) -> dict[str, Any]:
    """Only what the user set, so that the defaults stand in one place."""
    return {name: value for name, value in values.items() if value not in (None, ())}
