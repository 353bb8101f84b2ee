"""Plans diesels and a battery for an island power station."""
