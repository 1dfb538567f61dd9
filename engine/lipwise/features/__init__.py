"""Audio and lips as timestamped vectors with variances."""
