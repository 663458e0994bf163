"""Real roads: preparing them from OpenStreetMap, measuring legs, the street map, addresses, and learned times."""
