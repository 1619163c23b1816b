"""Arrays as the agent sees them: packed bytes, in shared memory where that is possible."""
