"""The model of the bus, and the search for its optimum. docs/model.md has the maths."""
