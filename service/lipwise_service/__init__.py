"""The Lipwise server and command line."""
