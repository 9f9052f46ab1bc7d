"""Questions that take many solves, or another problem: scenarios, outages and the load margin."""
