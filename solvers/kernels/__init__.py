"""Compiled code on the blocks: projections in JAX, loops in Numba, and their cache."""
