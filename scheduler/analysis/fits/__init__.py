"""Battery settings from test data: losses (Eq. 5-7) and ageing (Eq. 20-21)."""
