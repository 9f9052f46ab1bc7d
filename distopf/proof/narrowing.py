"""Checking a certificate's cuts, and the chain of probes that narrowed their boxes.

Suppose that the optimum costs no more than any round assumes. The case's own boxes hold an optimal point. Round by
round: the cuts hold there, so each probe's bound does, and the narrower boxes still hold that point. So the last
certificate bounds the optimum. If the supposition is false, the optimum is above an assumed cost. The lesser of the
two is therefore a bound.

A split parts a box in two. That point is in one half, so the lesser of the halves' bounds is a bound too.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from distopf.model.lifted import Model
from distopf.model.ports import QUANTITIES, Boxes, Ports, build_ports, case_boxes
from distopf.proof.certificate import Evidence, Tilt, evaluate
from distopf.proof.multipliers import Certificate, Cuts, Probe, ProbeRound, Split
from distopf.proof.planes import ALLOWANCE, is_valid
from distopf.proof.rounding import underflow


class Unproved(Exception):
    """A link of the chain does not hold."""


@np.errstate(all="ignore")
def prove(model: Model, certificate: Certificate) -> Evidence:
    """What the whole certificate shows. Raises Unproved if one of its cuts, probes or splits does not hold."""
    if certificate.fits(model) and not (len(certificate.cut) or certificate.rounds or certificate.split):
        return evaluate(model, certificate)
    ports = build_ports(model)
    return _prove_within(model, ports, case_boxes(model, ports), certificate)


def _prove_within(model: Model, ports: Ports, boxes: Boxes, certificate: Certificate) -> Evidence:
    if not certificate.fits(model):
        raise Unproved("the certificate does not fit the case")
    for number, probes in enumerate(certificate.rounds, 1):
        _check_cuts(ports, boxes, probes.cuts, f"round {number}")
        for probe in probes.probes:
            check_probe(model, ports, probe, probes.cost)
        boxes = narrowed(ports, boxes, probes.probes)
    _check_cuts(ports, boxes, certificate.cuts, "the certificate")
    evidence = evaluate(model, certificate, ports)
    if certificate.split:
        evidence = replace(evidence, bound=max(evidence.bound, _lesser_half(model, ports, boxes, certificate.split)))
    return under_assumptions(evidence, certificate.rounds)


def _lesser_half(model: Model, ports: Ports, boxes: Boxes, split: Split) -> float:
    if not (split.port < len(ports.bus) and math.isfinite(split.at)):
        raise Unproved("a split does not fit the case")
    below, above = halves(ports, boxes, split.port, split.quantity, split.at)
    proofs = (_prove_within(model, ports, below, split.below), _prove_within(model, ports, above, split.above))
    return min(math.inf if proof.contradiction > 0 else proof.bound for proof in proofs)


def under_assumptions(evidence: Evidence, rounds: tuple[ProbeRound, ...]) -> Evidence:
    """Boxes that assume a cost cannot prove more than that cost, nor that no point exists."""
    if not rounds:
        return evidence
    return Evidence(min(evidence.bound, *(probes.cost for probes in rounds)), -math.inf, evidence.indefinite)


def proved_end(bound: float, cost: float, tilt: float) -> float:
    """If cost + tilt * x >= bound at every point, then x is at least this at those that cost no more than `cost`."""
    room = bound - cost - ALLOWANCE * (abs(bound) + abs(cost)) - underflow(0.0)
    return room / tilt - underflow(0.0)


def narrowed(ports: Ports, boxes: Boxes, probes: Iterable[Probe]) -> Boxes:
    """The boxes with the probes' ends, which are not checked here."""
    return _with_ends(ports, boxes, [(probe.port, probe.quantity, probe.side, probe.end) for probe in probes])


def halves(ports: Ports, boxes: Boxes, port: int, quantity: int, at: float) -> list[Boxes]:
    """The lower one first."""
    return [_with_ends(ports, boxes, [(port, quantity, side, at)]) for side in (-1, 1)]


def _with_ends(ports: Ports, boxes: Boxes, ends: list[tuple[int, int, int, float]]) -> Boxes:
    lo = boxes.lo.copy()
    hi = boxes.hi.copy()
    for port, quantity, side, end in ends:
        # The ports at a bus share its voltage.
        at = ports.bus == ports.bus[port] if quantity == 0 else port
        if side > 0:
            lo[at, quantity] = np.maximum(lo[at, quantity], end)
        else:
            hi[at, quantity] = np.minimum(hi[at, quantity], end)
    return Boxes(np.minimum(lo, hi), hi)


def _check_cuts(ports: Ports, boxes: Boxes, cuts: Cuts, where: str) -> None:
    if (cuts.port >= len(ports.bus)).any():
        raise Unproved(f"a cut of {where} is at a port that the case does not have")
    for cut in np.flatnonzero(~is_valid(ports, boxes, cuts.port, cuts.plane))[:1]:
        raise Unproved(f"cut {cut + 1} of {where} does not hold in the box of port {cuts.port[cut]}")


def check_probe(model: Model, ports: Ports, probe: Probe, cost: float) -> None:
    """Raises Unproved unless the probe's multipliers prove its end. Its cuts are the round's to check."""
    name = f"a probe of {QUANTITIES[probe.quantity]} at port {probe.port}"
    in_order = 0 < probe.tilt < math.inf and math.isfinite(cost) and math.isfinite(probe.end)
    if not (in_order and probe.port < len(ports.bus) and probe.certificate.fits(model)):
        raise Unproved(f"{name} does not fit the case")
    evidence = evaluate(model, probe.certificate, ports, Tilt(probe.port, probe.quantity, probe.side * probe.tilt))
    if not probe.side * probe.end <= proved_end(evidence.bound, cost, probe.tilt):
        raise Unproved(f"{name} does not prove its end of {probe.end:.6g}")
