"""How do seismograms and receiver functions become checked Z, R and T records?"""
