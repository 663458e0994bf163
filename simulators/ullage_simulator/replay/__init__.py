"""Real history through the services, and what other policies would have made of it."""
