"""Which one-layer crust stacks best? The H-κ and H-V stacks."""
