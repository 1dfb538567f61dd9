"""Networks trained by others: Moonshine, which is packed at build time, and Whisper from the user's disk."""
