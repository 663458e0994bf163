"""Turns a firm's own exports into a network folder with its history, and keeps it up to date."""
