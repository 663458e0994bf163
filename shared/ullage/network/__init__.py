"""What a network is made of: depots, tanks, trucks, roads and opening hours."""
