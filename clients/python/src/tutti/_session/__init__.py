"""A session with an agent: over gRPC and, on its host, through shared memory."""
