"""How do processes or MPI ranks share work, and stop together?"""
