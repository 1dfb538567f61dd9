"""The processes, threads and sockets of the server."""
