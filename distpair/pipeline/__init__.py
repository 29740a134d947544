"""The steps between a request and its results, which all commands share."""
