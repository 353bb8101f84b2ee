"""What the equipment is and how it behaves."""
