"""What follows from a scenario? Analyses return labelled data, and print nothing."""
