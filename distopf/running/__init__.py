"""One command from its input to its result. `pipeline.py` shows the whole run."""
