"""The failures that a user is told about in words, without a traceback."""


class SchedulerError(Exception):
    """Something failed. The message names what, and the cure."""


class InputError(SchedulerError):
    """A setting, argument or data file is wrong."""


class SourceDownError(SchedulerError):
    """An outside service did not answer usefully; the same request may work later."""
