"""Chordal extensions of a graph: the ordering, the clique tree, and what they cost."""
