"""What follows from a game's flows and rewards? Its drift, values and beliefs."""
