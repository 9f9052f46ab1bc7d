"""Going on from earlier work: warm starts and checkpoints."""
