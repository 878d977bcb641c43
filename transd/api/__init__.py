"""What can be called from Python? One short module per public verb, or family of verbs."""
