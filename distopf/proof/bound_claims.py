"""Checking a lower bound or a claim of infeasibility against its certificate."""

import math
from typing import Any

from distopf.model.lifted import Model
from distopf.proof.certificate import Evidence
from distopf.proof.multipliers import Certificate
from distopf.proof.narrowing import Unproved, prove
from distopf.proof.tolerances import AGREEMENT
from distopf.proof.verification import Check

Stored = dict[str, Any] | None  # a certificate, as a result holds it


def check_bound(model: Model, certificate: Stored, claimed: float) -> tuple[Check, float]:
    """With the bound that the certificate proves, or -inf."""
    try:
        proved = _evidence(model, certificate).bound
    except Unproved as reason:
        return Check("lower bound", False, str(reason)), -math.inf
    # A weaker claim is true, but one that is nowhere near is not this certificate's.
    lowest = proved - max(abs(proved), model.dispatch.unit)
    holds = math.isfinite(proved) and lowest <= claimed <= proved + AGREEMENT * abs(proved)
    detail = f"{claimed:.10g} is claimed, and the certificate proves {proved:.10g}"
    return Check("lower bound", bool(holds), detail), proved


def check_infeasibility(model: Model, certificate: Stored) -> Check:
    try:
        margin = _evidence(model, certificate).contradiction
    except Unproved as reason:
        return Check("infeasibility", False, str(reason))
    return Check("infeasibility", margin > 0, f"the certificate's margin is {margin:.3g}, and must be positive")


def _evidence(model: Model, certificate: Stored) -> Evidence:
    if not certificate or "stages" in certificate:
        raise Unproved("the certificate is missing")
    return prove(model, Certificate.from_json(certificate))
