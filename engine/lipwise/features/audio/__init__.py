"""Audio features with their variances."""
