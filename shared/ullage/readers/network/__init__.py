"""Reads, checks and writes the network folder."""
