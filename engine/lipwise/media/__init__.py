"""Containers, codecs, resampling and clocks."""
