"""The methods that complete a group from a log of earlier groups."""
