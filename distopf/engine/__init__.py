"""Where and for how long a run computes: the machine, the solver's workers, and the monitor."""
