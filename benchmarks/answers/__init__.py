"""Whether the answers are right, and how small the gaps are."""
