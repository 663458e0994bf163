"""The hidden truth: weather, demand, tanks and their sensors. It knows nothing of the services."""
