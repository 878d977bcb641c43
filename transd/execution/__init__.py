"""What are the steps of a run? Resuming, compiling, sampling and writing the result."""
