"""What a certificate holds, and how it is written. docs/results.md describes the fields."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from distopf.model.arrays import Complexes, Floats, Ints
from distopf.model.lifted import Model
from distopf.model.ports import QUANTITIES

DEEPEST_SPLIT = 60
_SIDES = {"lower": 1, "upper": -1}


class Cuts(NamedTuple):
    """|I|^2 <= plane @ (w, P, Q, 1) at each port."""

    port: Ints = np.zeros(0, np.int64)
    plane: Floats = np.zeros((0, 4))


@dataclass(frozen=True)
class Certificate:
    price: Complexes  # per bus, on active + j reactive balance
    flow: Complexes  # per branch end that has a limit
    limit: Floats  # per row of the model's limits: positive on the upper side, negative on the lower
    cut: Floats = field(default_factory=lambda: np.zeros(0))  # per cut, not negative
    cuts: Cuts = field(default_factory=Cuts)
    rounds: tuple["ProbeRound", ...] = ()  # they narrow the boxes in which the cuts must hold
    split: "Split | None" = None  # of the boxes that the rounds leave

    @classmethod
    def empty(cls, model: Model) -> "Certificate":
        """It proves what the generators' own limits do."""
        buses = model.network.buses
        return cls(np.zeros(buses, complex), np.zeros(len(model.rated), complex), np.zeros(len(model.limits.lo)))

    def fits(self, model: Model) -> bool:
        """Whether there is one finite multiplier for each constraint, and none for a cut is negative."""
        parts = (self.price, self.flow, self.limit, self.cut)
        rows = (model.demand, model.rated, model.limits.lo, self.cuts.port)
        shaped = all(part.shape == own.shape and np.isfinite(part).all() for part, own in zip(parts, rows, strict=True))
        return shaped and bool((self.cut >= 0).all())

    def to_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = _multipliers_to_json(self)
        if len(self.cut):
            stored["cuts"] = _cuts_to_json(self.cuts)
        if self.rounds:
            stored["rounds"] = [_round_to_json(probes) for probes in self.rounds]
        if self.split:
            stored["split"] = _split_to_json(self.split)
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any], depth: int = 0) -> "Certificate":
        return replace(
            _multipliers_from_json(stored),
            cuts=_cuts_from_json(stored.get("cuts")),
            rounds=tuple(_round_from_json(probes) for probes in stored.get("rounds", ())),
            split=_split_from_json(stored["split"], depth + 1) if "split" in stored else None,
        )


@dataclass(frozen=True)
class Probe:
    """The claim that side * quantity >= side * end at a port, among the points that cost no more than its round's.

    Its certificate bounds the cost plus tilt * side * quantity.
    """

    port: int
    quantity: int  # in QUANTITIES
    side: int  # 1 for a lower end, -1 for an upper
    end: float
    tilt: float
    certificate: Certificate


@dataclass(frozen=True)
class ProbeRound:
    """Probes that share their cuts, which must hold in the boxes that the earlier rounds left."""

    cost: float
    cuts: Cuts
    probes: tuple[Probe, ...]


@dataclass(frozen=True)
class Split:
    """A port's box in two halves, each with a certificate for the points in it."""

    port: int
    quantity: int
    at: float
    below: Certificate
    above: Certificate


def probe_to_json(probe: Probe) -> dict[str, Any]:
    return {
        "port": probe.port,
        "quantity": QUANTITIES[probe.quantity],
        "side": "lower" if probe.side > 0 else "upper",
        "end": probe.end,
        "tilt": probe.tilt,
        **_multipliers_to_json(probe.certificate),
    }


def probe_from_json(stored: dict[str, Any], cuts: Cuts) -> Probe:
    return Probe(
        port=int(_whole_numbers(stored["port"])),
        quantity=QUANTITIES.index(stored["quantity"]),
        side=_SIDES[stored["side"]],
        end=float(stored["end"]),
        tilt=float(stored["tilt"]),
        certificate=replace(_multipliers_from_json(stored), cuts=cuts),
    )


def _multipliers_to_json(certificate: Certificate) -> dict[str, Any]:
    parts = {
        "price_p": certificate.price.real,
        "price_q": certificate.price.imag,
        "flow_p": certificate.flow.real,
        "flow_q": certificate.flow.imag,
        "limit": certificate.limit,
    }
    if len(certificate.cut):
        parts["cut"] = certificate.cut
    return {name: part.tolist() for name, part in parts.items()}


def _multipliers_from_json(stored: dict[str, Any]) -> Certificate:
    def numbers(name: str) -> Floats:
        return np.array(stored[name], float)

    def pairs(name: str) -> Complexes:
        if len(stored[f"{name}_p"]) != len(stored[f"{name}_q"]):
            raise ValueError(f"{name}_p and {name}_q differ in length")
        return numbers(f"{name}_p") + 1j * numbers(f"{name}_q")

    return Certificate(
        price=pairs("price"),
        flow=pairs("flow"),
        limit=numbers("limit"),
        cut=numbers("cut") if "cut" in stored else np.zeros(0),
    )


def _cuts_to_json(cuts: Cuts) -> dict[str, Any]:
    return {"port": cuts.port.tolist(), "plane": cuts.plane.tolist()}


def _cuts_from_json(stored: dict[str, Any] | None) -> Cuts:
    if stored is None:
        return Cuts()
    port = _whole_numbers(stored["port"])
    return Cuts(port, np.array(stored["plane"], float).reshape(len(port), 4))


def _round_to_json(probes: ProbeRound) -> dict[str, Any]:
    return {"cost": probes.cost, "cuts": _cuts_to_json(probes.cuts), "probes": list(map(probe_to_json, probes.probes))}


def _round_from_json(stored: dict[str, Any]) -> ProbeRound:
    cuts = _cuts_from_json(stored["cuts"])
    return ProbeRound(float(stored["cost"]), cuts, tuple(probe_from_json(probe, cuts) for probe in stored["probes"]))


def _split_to_json(split: Split) -> dict[str, Any]:
    place = {"port": split.port, "quantity": QUANTITIES[split.quantity], "at": split.at}
    return {**place, "below": split.below.to_json(), "above": split.above.to_json()}


def _split_from_json(stored: dict[str, Any], depth: int) -> Split:
    if depth > DEEPEST_SPLIT:
        raise ValueError(f"splits are nested more than {DEEPEST_SPLIT} deep")
    return Split(
        port=int(_whole_numbers(stored["port"])),
        quantity=QUANTITIES.index(stored["quantity"]),
        at=float(stored["at"]),
        below=Certificate.from_json(stored["below"], depth),
        above=Certificate.from_json(stored["above"], depth),
    )


def _whole_numbers(stored: Any) -> Ints:
    numbers = np.array(stored, float)
    if not ((numbers >= 0) & (numbers < 2**31) & (numbers == np.floor(numbers))).all():
        raise ValueError("a port is not a whole number from 0 up")
    return numbers.astype(np.int64)
