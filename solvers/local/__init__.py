"""Local optima of sparse nonlinear programs: by an interior-point method with a fixed order of pivots, or by Ipopt."""
