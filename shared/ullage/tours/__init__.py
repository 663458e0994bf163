"""Tours: what they are, how they are timed, and the one check that each must pass."""
