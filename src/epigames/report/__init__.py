"""How is a result shown and kept? From labelled results alone."""
