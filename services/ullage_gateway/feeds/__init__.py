"""Outside systems: trackers and sensors in, road times in, and webhooks out."""
