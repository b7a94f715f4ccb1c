"""The errors and warnings that nlk raises on purpose."""


class NlkError(Exception):
    """A failure with a known cause; the command line prints it without a traceback."""


class InputError(NlkError, ValueError):
    """An argument or a file cannot be used as given. It is an `NlkError` and a ValueError."""


class ConvergenceError(NlkError, RuntimeError):
    """A solver, such as that of the flow, stopped before it reached its tolerance.

    It is an `NlkError` and a RuntimeError. A fit that does not converge raises no error: it is
    returned with ``converged = False`` and an `NlkWarning`.
    """


class NlkWarning(UserWarning):
    """A result was returned, but needs care."""
