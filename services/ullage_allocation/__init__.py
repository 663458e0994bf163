"""How much the driver pumps at each stop."""
