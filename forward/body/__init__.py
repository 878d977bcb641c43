"""How does the surface move when a plane P or S wave comes up from below?"""
