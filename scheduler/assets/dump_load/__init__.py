"""A resistor bank for unwanted power."""
