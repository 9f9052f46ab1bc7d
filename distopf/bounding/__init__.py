"""Lower bounds: the relaxation, and ways to tighten it. Nothing is believed until `proof` has checked it."""
