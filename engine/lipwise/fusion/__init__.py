"""From the reliability of each stream to its weight."""
