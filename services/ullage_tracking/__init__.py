"""Where each truck is, what it carries, and how far along its tour."""
