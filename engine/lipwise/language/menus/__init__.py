"""Menus: reading the spreadsheet, and turning a customer's words into a cart."""
