"""The ADMM backend: its steps, their control, and the workers that carry them out."""
