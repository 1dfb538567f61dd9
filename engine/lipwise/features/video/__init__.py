"""Face tracking and lip features."""
