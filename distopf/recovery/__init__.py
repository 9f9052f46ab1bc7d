"""Operating points from the relaxation: its voltages, the Laplacian loop and the polish."""
