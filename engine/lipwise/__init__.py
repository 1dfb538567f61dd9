"""Real-time audiovisual speech recognition."""
