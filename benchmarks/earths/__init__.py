"""Three-dimensional Earths, their records by finite differences, and stations on them."""
