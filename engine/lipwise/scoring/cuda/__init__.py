"""Scoring on an NVIDIA GPU, through CuPy. Importing this imports neither CuPy nor a driver."""
