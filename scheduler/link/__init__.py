"""The link to the plant: what is offered to its controller, and commissioning."""
