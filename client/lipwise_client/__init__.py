"""Clients for a Lipwise server."""
