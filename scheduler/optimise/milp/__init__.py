"""The Pyomo model, a module for each family of constraints. docs/model.md has the maths."""
