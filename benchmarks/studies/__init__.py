"""Days with ramps and stores, and dispatches that survive outages."""
