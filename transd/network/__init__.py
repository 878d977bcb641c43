"""The second stage on a finished survey: neighbours inform each other, and give a model of the region.

`combination.py` has the steps from top to bottom, and `gibbs.py` the statistical model.
"""
