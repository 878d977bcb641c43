"""How are receiver functions made, selected, stacked and taken to depth?"""
