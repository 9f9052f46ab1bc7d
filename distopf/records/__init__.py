"""What a run hands back, as plain data: rows, results, states and progress."""
