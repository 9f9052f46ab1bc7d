"""Raising a bound: stars, probes, splits and pockets, within a budget of work."""
