"""What a tour is, and how outside programs get it."""
