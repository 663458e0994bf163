"""Readers of users' files: histories and the network folder."""
