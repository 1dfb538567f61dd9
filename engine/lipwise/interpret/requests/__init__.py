"""Requests under a menu or a form."""
