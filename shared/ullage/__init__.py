"""The library that every service shares: events, the network, the models and the runtimes."""
