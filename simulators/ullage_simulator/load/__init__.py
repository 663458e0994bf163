"""Load tests of a running system: readings at a set rate, and how soon and how surely they take effect."""
