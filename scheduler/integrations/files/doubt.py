"""The error for a file that can be read in more than one way."""

from scheduler.core.errors import InputError


class AmbiguityError(InputError):
    """The option `key` would settle it. Only the caller knows what its user calls that option."""

    def __init__(self, problem: str, key: str, choices: str) -> None:
        super().__init__(problem, key, choices)
        self.problem, self.key, self.choices = problem, key, choices

    def __str__(self) -> str:
        return self.problem

    def naming(self, setting: str) -> InputError:
        return InputError(f"{self.problem} Set {setting}.{self.key} = {self.choices}.")
