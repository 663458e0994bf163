"""Which truck goes where, and when."""
