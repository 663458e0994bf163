"""Readings, tickets, positions and weather, from files of any size and order. Start at `reader.read_history`."""
