"""A worker's blocks on their device, padded into batches of a few fixed shapes."""

from typing import Any

import jax
import numpy as np

from distopf.solvers.arrays import Floats, Ints, block_entries, offsets
from distopf.solvers.kernels.compilation import kernels_for
from distopf.solvers.kernels.devices import full_device_explained
from distopf.solvers.kernels.projection import Batch, Blocks

_PADDED_SIZES = np.array([1, 2, 3, 4, 5, 6, 8, 12, 16, 20, 24, *range(32, 4097, 8)])
# A large and a small count per size. A batch stays in a core's cache; odd multiples of 8 keep its rows from aliasing.
_COUNTS = {
    1: (6152, 776),
    2: (1032, 200),
    3: (392, 72),
    4: (136, 24),
    5: (72, 24),
    6: (40, 8),
    8: (48, 8),
    12: (24, 4),
    16: (12, 2),
}
_MOST_SMALL_BATCHES = 2  # a call's fixed cost makes three of them dearer than a large one


def plan_batches(blocks: int, k: int, platform: str) -> list[Batch]:
    """On a CPU there are two shapes per size whatever the problem, so each is compiled once per machine."""
    if platform != "cpu":
        return [Batch(1 << (blocks - 1).bit_length(), k)]
    large, small = _COUNTS.get(k, (4 if k <= 32 else 1, 1))
    full, rest = divmod(blocks, large)
    if rest > _MOST_SMALL_BATCHES * small:
        return [Batch(large, k)] * (full + 1)
    return [Batch(large, k)] * full + [Batch(small, k)] * -(-rest // small)


class Batches:
    """Only a step goes to the device in an iteration, and only the blocks' pull comes back.

    Padded vectors hold the batches end to end, with one spare place after each; `slots` gives the entries' places.
    """

    def __init__(self, sizes: Ints, device: Any) -> None:
        self.device = device
        padded = _PADDED_SIZES[np.searchsorted(_PADDED_SIZES, sizes)]
        self.batches: list[Batch] = []
        batch_of = np.zeros(len(sizes), np.int64)
        place = np.zeros(len(sizes), np.int64)
        for k in np.unique(padded).tolist():
            members = np.flatnonzero(padded == k)
            planned = plan_batches(len(members), k, device.platform)
            starts = offsets(np.array([batch.count for batch in planned]))
            within = np.searchsorted(starts, np.arange(len(members)), "right") - 1
            batch_of[members] = len(self.batches) + within
            place[members] = np.arange(len(members)) - starts[within]
            self.batches += planned
        counts, ks, unrolled = np.array([(b.count, b.k, b.unrolled) for b in self.batches], np.int64).reshape(-1, 3).T
        self.starts = offsets(counts * ks**2 + 1)
        self.length = int(self.starts[-1])
        self.block_starts = offsets(counts)
        self.block_slots = self.block_starts[batch_of] + place

        block, row, column = block_entries(sizes)
        first = (self.starts[batch_of] + place * np.where(unrolled, 1, ks**2)[batch_of])[block]
        stride = np.where(unrolled, counts, 1)[batch_of][block]
        self.slots = first + stride * (row * padded[block] + column)
        # A metric's entries below the diagonal are imaginary parts, mirrored: see problem.py.
        self.metric_slots = np.where(
            row <= column, self.slots, self.length + first + stride * (column * padded[block] + row)
        )
        self.identity = np.zeros(self.length)
        for batch, view in zip(self.batches, self._cut(self.identity), strict=True):
            np.moveaxis(view, batch.axes, (1, 2))[:] = np.eye(batch.k)

    def compile(self, smooth: bool) -> None:
        """Get a kernel for each batch: for the barrier's step if `smooth`, or else for the exact projection."""
        with full_device_explained(self.device):
            self.kernels = kernels_for(self.batches, smooth, self.device)

    def load(self, T: Floats, R: Floats, V: Floats, roots: Floats) -> None:
        """Start each block with Z = its root * I. The next `advance` carries the arrays to the device."""
        padded = np.zeros((4, self.length))
        padded.ravel()[self.metric_slots] = T
        padded[2][self.slots] = R
        padded[3][self.slots] = V
        padded_roots = np.full(self.block_starts[-1], roots.min(initial=1.0))
        padded_roots[self.block_slots] = roots
        by_batch = zip(self.batches, np.split(padded_roots, self.block_starts[1:-1]), strict=False)
        own_roots = [own.reshape(batch.scalar_shape) for batch, own in by_batch]
        Z = [own * identity for own, identity in zip(own_roots, self._cut(self.identity), strict=True)]
        self.blocks: list[Any] = list(map(Blocks._make, zip(*map(self._cut, padded), Z, own_roots, strict=True)))

    def advance(self, step: Floats, relaxation: float) -> tuple[Floats, float]:
        """projection.advance on every batch, for a padded step. Returns the padded pull and the largest residual."""
        factor = np.array(relaxation, float)
        calls = zip(self.kernels, self.blocks, self._cut(step), strict=True)
        with jax.enable_x64(True), full_device_explained(self.device):
            results = [compiled(blocks, dX, factor) for compiled, blocks, dX in calls]
            pull = np.concatenate([np.zeros(0), *(np.asarray(vector) for _, vector in results)])
        self.blocks = [blocks for blocks, _ in results]
        return pull, float(pull[self.starts[1:] - 1].max(initial=0.0))

    def read(self, name: str) -> Floats:
        """R, V or Z, unpadded."""
        padded = np.empty(self.length)
        for view, blocks in zip(self._cut(padded), self.blocks, strict=True):
            view[:] = np.asarray(getattr(blocks, name))
        return padded[self.slots]

    def _cut(self, padded: Floats) -> list[Any]:
        starts = self.starts.tolist()
        return [padded[starts[i] : starts[i + 1] - 1].reshape(batch.shape) for i, batch in enumerate(self.batches)]
