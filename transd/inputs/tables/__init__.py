"""How are columns of text read? Curves, models and picks."""
