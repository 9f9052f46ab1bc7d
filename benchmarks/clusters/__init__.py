"""Workers, nodes and their faults."""
