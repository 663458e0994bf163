"""The papers' mathematics. Nothing here knows about events, files or clocks."""
