"""One planning cycle: its inputs, its starting state, what triggers it, and operators' actions."""
