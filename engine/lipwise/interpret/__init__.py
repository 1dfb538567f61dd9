"""What an utterance means. Only this folder knows whether it has commands or dictation."""
