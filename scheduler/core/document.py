"""What a command gives to programs."""

from typing import Any

Document = dict[str, Any]
"""An object of JSON."""
