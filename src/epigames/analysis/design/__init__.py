"""Policy design: the best intervention found, once people react to it."""
