"""A folder for each kind of equipment: its settings, physics, formulation and audit."""
