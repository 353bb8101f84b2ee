"""Money, by what it is spent on."""

from collections.abc import Iterable

_FIRST_NAMES = ("fuel", "start", "curtailment", "wear")
COST_NAMES = list(_FIRST_NAMES)
"""The parts of a cost that every plan states. Each kind of asset adds its `cost_names`."""


class Cost(dict[str, float]):
    """Amounts by name. One below zero is a credit, and a name that is absent is zero."""

    def __missing__(self, name: str) -> float:
        return 0.0

    @property
    def total(self) -> float:
        """All of its parts together."""
        return sum(self.values(), 0.0)

    @property
    def parts(self) -> dict[str, float]:
        """Every one of COST_NAMES, even those that are zero."""
        return {name: self[name] for name in COST_NAMES}

    @classmethod
    def sum(cls, costs: Iterable["Cost"]) -> "Cost":
        """Several costs, added part by part."""
        whole = cls()
        for cost in costs:
            for name, amount in cost.items():
                if amount:
                    whole[name] += amount
        return whole


def added_costs() -> dict[str, str]:
    """The parts that kinds of asset have added, by their key among a period's figures."""
    return {f"{name}_cost": name for name in COST_NAMES[len(_FIRST_NAMES) :]}
