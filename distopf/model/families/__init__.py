"""The problem, stated once: each file is a named family of variables, constraints or costs. See `catalogue.py`."""
