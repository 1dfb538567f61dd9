"""Speech models trained by others. The rest of the engine knows them only as a `SpeechModel`."""
