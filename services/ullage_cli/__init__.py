"""The `ullage` command: the one place that wires everything."""
