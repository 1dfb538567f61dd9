"""Alignment, re-estimation, adaptation and evaluation."""
