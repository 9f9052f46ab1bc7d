"""The semidefinite relaxation of a model, and one solve of it. Nothing is believed until `proof` has checked it."""
