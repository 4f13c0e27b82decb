"""`LocalClient`: the client's calls, answered by the facade within the user's own process."""
