"""From a problem to an audited schedule, with no clock, file or network."""
