"""Whisper (Radford et al., 2023), from the user's disk."""
