"""Figures, the HTML report and result files, made from labelled results alone."""
