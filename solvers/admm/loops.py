"""The compiled loops that every solve by ADMM calls."""

from distopf.solvers.admm.profile import profile_of
from distopf.solvers.fronts import factorization, substitution, symbolic
from distopf.solvers.kernels import metric, native

# By the time that they take to compile, the longest first.
_LOOPS = (
    *factorization.LOOPS,
    substitution.forward,
    substitution.backward,
    metric.lift_to_cone,
    profile_of,
    metric.residual_sizes,
    metric.residual_norms,
    metric.congruence,
    *symbolic.LOOPS,
    metric.rescaled,
)


def begin_compiling() -> None:
    """On the spare cores, if the cache lacks any. Call it as soon as a solve is certain."""
    native.request(_LOOPS)


def finish_compiling() -> None:
    """Load them all, and share in compiling those that are still missing."""
    native.build_together(_LOOPS)
