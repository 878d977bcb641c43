"""How are many stations inverted, and their results gathered?"""
