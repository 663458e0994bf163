"""One depot as the services see it: its part of the network, changes to it, and its views."""
