"""How do receiver functions vary with back azimuth, and what does that say about dip and anisotropy?"""
