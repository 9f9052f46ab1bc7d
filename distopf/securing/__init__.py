"""The search for a dispatch that survives a list of outages. `rounds.py` shows it whole."""
