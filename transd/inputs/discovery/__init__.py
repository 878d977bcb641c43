"""What does a folder hold? This is what `transd init` asks."""
