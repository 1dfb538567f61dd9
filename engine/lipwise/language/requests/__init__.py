"""Requests in the customer's own words: what menus and forms have in common."""
