"""The errors and warnings that nlk raises on purpose."""


class NlkError(Exception):
    """A failure with a known cause; the command line prints it without a traceback."""


class InputError(NlkError, ValueError):
    """An argument or a file cannot be used as given."""


class ConvergenceError(NlkError, RuntimeError):
    """A solver stopped before it reached its tolerance."""


class NlkWarning(UserWarning):
    """A result was returned, but needs care."""
