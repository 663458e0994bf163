"""Feeds that the gateway fetches: one frame, and a source for each vendor."""
