"""How are models drawn? Reversible-jump MCMC with parallel tempering. It knows no files and no MPI."""
