"""Questions asked of a site, beside its daily plan. None changes a plan."""
