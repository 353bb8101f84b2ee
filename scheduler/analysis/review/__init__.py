"""Past plans, set beside what happened and what load following would have done."""
