"""PSS/E RAW files of versions 30 to 36, and the costs in its OPF data."""
