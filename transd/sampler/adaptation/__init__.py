"""What does warm-up learn? Where to propose births, and a mixture of Laplace approximations."""
