"""Who is let in: keys, origins, and the load that a worker can bear."""
