"""How full each tank is, and how fast it empties."""
