"""Pyomo ships no types. These names say what is meant."""

from collections.abc import Sequence
from typing import Any

Block = Any
Expression = Any
Variable = Any
ByStep = Sequence[Expression]
