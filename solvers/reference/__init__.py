"""Other people's conic solvers, behind the same interface."""
