"""A world with its own hidden truth, which meets the services only through events."""
