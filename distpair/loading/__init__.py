"""Bring a user's input to a graph: in this process, on the workers, or stored in a folder."""
