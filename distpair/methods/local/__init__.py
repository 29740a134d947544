"""The methods that look no further than two steps from the seed."""
