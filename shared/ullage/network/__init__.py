"""Depots, tanks, trucks and roads: as a folder, as events, and as one depot's services see them."""
