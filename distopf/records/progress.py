"""What a callback is told."""

from dataclasses import dataclass

_WORTH_SHOWING = 10.0  # seconds left


@dataclass(frozen=True)
class Progress:
    stage: str  # "bound", "stars", "probes", "splits", "laplacian", "polish", "easing" or "outages"
    round: int  # of the Laplacian loop
    iteration: int  # over all solves so far
    bound: float | None  # the best certified one
    gap: float | None  # relative: of the solve under way, or, once there is a point, of that to the bound
    mismatch: float | None  # the largest flow mismatch, MVA
    seconds: float
    seconds_left: float | None = None  # an estimate, for the first solve
    done: int | None = None  # of `total` periods polished, or outages checked
    total: int | None = None
    stacked: int | None = None  # outages that are in the relaxation

    def __str__(self) -> str:
        stage = f"round {self.round}" if self.stage == "laplacian" else self.stage
        shown = [f"{self.seconds:6.1f} s", f"{stage:8}", f"iteration {self.iteration:4}"]
        if self.bound is not None:
            shown.append(f"bound {self.bound:.9g}")
        if self.gap is not None:
            shown.append(f"gap {self.gap:.1e}" if self.stage in ("bound", "laplacian") else f"gap {self.gap:.3%}")
        if self.mismatch is not None:
            shown.append(f"mismatch {self.mismatch:.3g} MVA")
        if self.total is not None:
            shown.append(f"{self.done:,} of {self.total:,} {'periods' if self.stage == 'polish' else 'checked'}")
        if self.stacked is not None:
            shown.append(f"{self.stacked:,} stacked")
        if self.seconds_left is not None and self.seconds_left >= _WORTH_SHOWING:
            shown.append(f"about {float(f'{self.seconds_left:.2g}'):.0f} s left")
        return "  ".join(shown)
