"""How much to pump at each drop. Allocation tells the driver, and routing puts the same quantities on its tours."""
