"""Which keys do the sections that hold no data have, and how is any section validated?"""
