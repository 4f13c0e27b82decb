"""From a circuit to the state that it prepares, on Strawberry Fields' three backends."""
