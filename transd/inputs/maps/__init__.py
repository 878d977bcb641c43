"""Maps of surface-wave velocity, from which a station's dispersion curve is read."""
