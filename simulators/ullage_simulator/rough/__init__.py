"""What a rough world adds: the ways in which a real firm departs from what the services assume."""
