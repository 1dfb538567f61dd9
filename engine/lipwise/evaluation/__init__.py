"""Accuracy on manifests, clean and in noise."""
