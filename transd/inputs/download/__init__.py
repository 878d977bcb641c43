"""How does `transd fetch` get a station's records from FDSN services?"""
