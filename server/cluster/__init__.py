"""The journal on NATS JetStream, and the roles of the servers that share it."""
