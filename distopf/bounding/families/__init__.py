"""The relaxation's families of constraints, one to a file. `family.py` says what each must give."""
