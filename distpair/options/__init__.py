"""Validated options, shared by the Python API, the command line and job files."""
