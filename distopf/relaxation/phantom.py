"""Where a relaxed solution holds phantom current: the part of |I|^2 that its power and voltage do not account for."""

from dataclasses import dataclass

import numpy as np

from distopf.model.arrays import Bools, Floats
from distopf.model.ports import Ports
from distopf.relaxation.assembly import Relaxation
from distopf.relaxation.cones.current_cuts import Setting, has_useful_box, squared_currents
from distopf.relaxation.envelopes import box_planes
from distopf.solvers.arrays import sums
from distopf.solvers.cliques.completion import sample_completion

_SAMPLES = 24  # enough to rank the ports; their errors are about a fifth


@dataclass(frozen=True)
class Phantom:
    """Per port."""

    values: Floats  # w, P and Q
    current: Floats  # |I|^2 - (P^2 + Q^2) / w; an estimate where the cliques do not hold the port
    held: Bools

    def over_planes(self, setting: Setting) -> Floats:
        """The part that the planes of each port's box would cut off."""
        useful = has_useful_box(setting)
        w, P, Q = self.values[useful].T
        planes, _ = box_planes(setting.boxes.lo[useful], setting.boxes.hi[useful])
        lowest = np.einsum("kpi,ik->kp", planes, [w, P, Q, np.ones(len(w))]).min(1)
        excess = np.zeros(len(useful))
        excess[useful] = self.current[useful] + (P**2 + Q**2) / w - lowest
        return excess.clip(0)


def measure_phantom(relaxation: Relaxation, ports: Ports, x: Floats) -> Phantom:
    cover = relaxation.cover
    z = relaxation.lifted(x)
    power = ports.power @ z + ports.offset
    w = z[ports.bus].clip(1e-9)
    held = (cover.holders(ports.current) >= 0) & ports.usable
    squares = squared_currents(ports, relaxation.variables, held) @ x[: relaxation.variables.size]
    current = np.where(held, squares - abs(power) ** 2 / w, 0).clip(0)
    estimate = _from_branch_ends(relaxation, ports, current) if cover.cap else _from_samples(relaxation, ports, x)
    return Phantom(np.c_[w, power.real, power.imag], np.where(held, current, estimate * ports.usable), held)


def _from_samples(relaxation: Relaxation, ports: Ports, x: Floats) -> Floats:
    """W lacks the entries of a star that no clique holds. Its largest-determinant completion stands in."""
    cover = relaxation.cover
    V = sample_completion(cover.tree, x[cover.entries.of_blocks], _SAMPLES)
    at = slice(ports.injections)
    current = ports.current[at] @ V
    explained = abs((V * current.conj()).sum(1)) ** 2 / (abs(V) ** 2).sum(1)
    estimate = np.zeros(len(ports.bus))
    estimate[at] = (abs(current) ** 2).sum(1) - explained
    return estimate.clip(0)


def _from_branch_ends(relaxation: Relaxation, ports: Ports, current: Floats) -> Floats:
    """With cliques left out there is no completion, so the phantom currents of a bus's branches are added up."""
    ends = slice(ports.injections, None)
    return sums(relaxation.model.network.node[ports.bus[ends]], current[ends], len(current))
