"""Reads tables and histories as people really save them."""
