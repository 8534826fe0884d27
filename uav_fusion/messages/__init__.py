"""What the nodes exchange, and its versioned wire formats."""
