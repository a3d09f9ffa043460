"""Analyses: written once for every game, they return labelled data and print nothing."""
