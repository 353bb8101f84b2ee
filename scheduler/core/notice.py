"""Something that the operator should know about a plan."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning or remark that goes with a plan."""

    text: str
    degrades: bool = False
    """Whether the plan is less than it should be, rather than only worth a remark."""
    code: str = ""
    """What kind of notice it is, for code that must tell."""
    subject: str = ""
    """The equipment or the setting that it is about, if there is one."""
