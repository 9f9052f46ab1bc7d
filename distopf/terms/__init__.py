"""The tables that set the terms of a study: loads, profiles, stores, ramps and outage lists."""
