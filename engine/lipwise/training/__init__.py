"""Training coupled HMMs from transcripts, and enrolling talkers."""
