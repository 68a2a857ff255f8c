"""From checked data to the engine's problems, and from their solutions to models."""
