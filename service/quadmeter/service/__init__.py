"""The one facade that the routes, the commands and `LocalClient` call."""
