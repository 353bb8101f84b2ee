"""The failures that a user is told about in words, without a traceback."""


class SchedulerError(Exception):
    """Something failed. The message names what, and the cure."""


class InputError(SchedulerError):
    """A setting, argument or data file is wrong."""


class SourceDownError(SchedulerError):
    """An outside service did not answer usefully; the same request may work later."""


class RefusalError(InputError):
    """An operator's action is refused. Its cure is worded for a terminal, and for the page."""

    def __init__(self, why: str, in_terminal: str = "", on_page: str = "") -> None:
        super().__init__(f"{why} {in_terminal}".strip())
        self.on_page = f"{why} {on_page}".strip()
