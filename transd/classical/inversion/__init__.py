"""Which crust fits picks or stacks best? Absolute Vp and the linearised inversion."""
