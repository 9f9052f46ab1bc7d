"""The model's constraints as a solver's equalities and blocks, one shape to a file. See `cone.py`."""
