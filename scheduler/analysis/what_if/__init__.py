"""A day planned with and without some changes. Nothing is stored."""
