"""Whisper (Radford et al., 2023), run by CTranslate2. Its libraries are an extra, and are imported late."""
