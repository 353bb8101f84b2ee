"""The coming months: fuel, services and battery life, on the site's own past years."""
