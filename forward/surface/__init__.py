"""How fast do Rayleigh and Love waves travel?"""
