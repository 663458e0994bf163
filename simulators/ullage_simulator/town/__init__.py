"""The demo's generated town: its streets, a router over them, and a fuel distributor with its customers."""
