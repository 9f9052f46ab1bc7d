"""A case after an outage, and what the outage has cut off."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from distopf.cases.case import Case, inventory_of
from distopf.cases.checks import Mask, in_service
from distopf.cases.elements import places_in_service
from distopf.cases.inventory import Place
from distopf.cases.islands import Rows, dead_buses, island_of, splitting_branches
from distopf.cases.loads import loads_of
from distopf.cases.switching import Switchboard
from distopf.columns import NONE, Branch, Bus, Gen
from distopf.errors import InputError
from distopf.wording import counted, some_of

__all__ = ["STATUS_COLUMNS", "Lost", "Outage", "splitting_branches", "with_outage", "with_outages"]

STATUS_COLUMNS = {"branch": Branch.BR_STATUS, "gen": Gen.GEN_STATUS}


@dataclass(frozen=True)
class Lost:
    """What an outage costs beyond the elements that it names. It is false if that is nothing."""

    buses: tuple[int, ...] = ()  # the numbers of those that are dead
    load_mw: float = 0.0  # no longer served, a load that the outage names included
    load_mvar: float = 0.0
    units: tuple[Place, ...] = ()  # the gens, DC lines, fixed generators and stores that have tripped
    alone: tuple[int, ...] = ()  # the numbers of the buses that are cut off, and run on as islands
    sentence: str = ""

    def __bool__(self) -> bool:
        return bool(self.sentence)

    @property
    def drops_load(self) -> bool:
        """Whether a row must not pass as fine, however well the rest of the grid does."""
        return self.load_mw > 0


@dataclass(frozen=True)
class Outage:
    """`case` has the same rows as the intact one, and shares the tables that did not change."""

    case: Case
    lost: Lost


def with_outages(case: Case, elements: Iterable[Place]) -> Outage:
    """All of them out at once, with what belongs to them. Dead islands trip, and so do units that are cut off.

    A branch of several circuits loses one each time that it is named.
    """
    named = [(word, row) for word, row in elements]
    board = Switchboard(case)
    intact = copy.copy(board.case)
    for place in named:
        board.take_out(*place)
    after = board.case
    old = island_of(intact)
    new = old if after.branch is intact.branch and after.bus is intact.bus else island_of(after)
    if not in_service(after, "bus").any():
        raise InputError(f"{case.name}: the outage leaves no bus in service")
    is_split = new.max() > old.max()
    if is_split or len(np.unique(old[in_service(intact, "bus")])) > 1:
        while (dead := dead_buses(intact, after, old, new)).any():  # a DC line can take another island along
            board.table("bus")[dead, Bus.BUS_TYPE] = NONE
    board.hold_angles(new)
    alone = _running_alone(after, old, new) if is_split else np.zeros(len(old), bool)
    if is_split:
        board.give_references(new, new[np.isin(old, old[np.bincount(new)[new] < np.bincount(old)[old]])])
    is_whole = after.bus is intact.bus and not alone.any()
    return Outage(after, Lost() if is_whole else _lost(intact, after, named, alone))


def with_outage(case: Case, element: str, row: int) -> Case:
    """Only the status of one row, from 1, set to 0. Results of format 2 are about such a case."""
    if element not in STATUS_COLUMNS:
        raise InputError(f"an outage is of a branch or a gen, not of {element!r:.30}")
    table = getattr(case, element).copy()
    if not (isinstance(row, int) and 1 <= row <= len(table)):
        raise InputError(f"{case.name} has no {element} row {row}; they run from 1 to {len(table)}")
    table[row - 1, STATUS_COLUMNS[element]] = 0
    changed = copy.copy(case)
    setattr(changed, element, table)
    return changed


def _running_alone(after: Case, old: Rows, new: Rows) -> Mask:
    """The live buses outside the largest live part of their former island."""
    live = in_service(after, "bus")
    by_size = np.lexsort((new, -np.bincount(new)[new], ~live))
    largest = new[by_size[np.unique(old[by_size], return_index=True)[1]]]
    return np.asarray(live & (new != largest[old]))


def _lost(intact: Case, after: Case, named: list[Place], alone: Mask) -> Lost:
    inventory = inventory_of(intact)
    real = np.array([not bus.artificial for bus in inventory.elements["bus"]]) if inventory else True
    was_live, is_live = in_service(intact, "bus"), in_service(after, "bus")
    dead = was_live & ~is_live
    # A negative load is generation, and must not hide the load that is lost beside it.
    unserved = loads_of(intact) * was_live[:, None] - loads_of(after) * is_live[:, None]
    unserved[abs(unserved) < 1e-9] = 0
    negative = -unserved[unserved[:, 0] < 0, 0].sum()
    active, reactive = unserved[unserved[:, 0] >= 0].sum(0).tolist()
    tripped: list[Place] = []
    for word in ("gen", "dcline", "sgen", "storage") if dead.any() else ():
        gone = set(places_in_service(intact, word)) - set(places_in_service(after, word)) - set(named)
        tripped += sorted(gone)
    gens = intact.gen[[row - 1 for word, row in tripped if word == "gen"]]
    takes = gens[:, Gen.PMAX] <= 1e-9
    active -= float(gens[takes, Gen.PMAX].clip(max=0).sum())  # the least that dispatchable loads must be given
    buses, apart = (tuple(int(bus) for bus in intact.bus[mask & real, Bus.BUS_I]) for mask in (dead, alone))

    load = f"{active:.6g} MW of load"
    held = [load] + [f"{negative:.6g} MW of negative load"] * bool(negative)
    loads = takes & (gens[:, Gen.PMIN] < 0)
    if (~loads).any():
        held.append(f"{counted(int((~loads).sum()), 'generator')} of {gens[~loads, Gen.PMAX].sum():.6g} MW")
    counts = {"dispatchable load": int(loads.sum())}
    for word, noun in (("dcline", "DC line"), ("sgen", "fixed generator"), ("storage", "store")):
        counts[noun] = sum(own == word for own, _ in tripped)
    held += [counted(count, noun) for noun, count in counts.items() if count]
    held += ["no generator"] * (len(held) == 1)
    said = [f"cuts off bus {some_of(buses)}, with {', '.join(held[:-1])} and {held[-1]}"] if buses else []
    said += [f"drops {load}"] * bool(active and not buses)
    said += [f"leaves bus {some_of(apart)} to run on as an island"] * bool(apart)
    return Lost(buses, active, reactive, tuple(tripped), apart, "; ".join(said))
