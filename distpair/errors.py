"""The errors that distpair raises on purpose."""


class DistpairError(Exception):
    """A failure whose message names the cause and the remedy."""


class InputError(DistpairError, ValueError):
    """The input or the options are wrong; running again unchanged will not help."""


class RunError(DistpairError, RuntimeError):
    """The job failed while it ran; finished work is kept, and running again resumes it."""
