"""Requests: everything that a command which runs methods is asked, checked and complete."""
