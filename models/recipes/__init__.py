"""How the shipped models are made. See README.md in this folder."""
