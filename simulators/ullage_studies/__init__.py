"""The papers' own experiments, on their numbers or the user's."""
