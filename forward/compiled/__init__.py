"""How are kernels compiled, and what lets their loops use vector instructions?"""
