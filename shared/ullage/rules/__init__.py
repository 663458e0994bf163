"""A tour's timeline, the rules that every tour must keep, and what a delivery is worth."""
