"""What carries the services: the commit order, and the logs and stores behind it."""
