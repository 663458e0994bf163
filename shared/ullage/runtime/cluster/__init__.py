"""The cluster runtime: the log in Kafka, state and views in Redis, and Faust workers around the services."""
