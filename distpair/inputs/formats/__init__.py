"""Readers for graph file formats, JSON and workbooks."""
