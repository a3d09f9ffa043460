"""The explorer: a local page of sliders, on Bokeh. It only edits scenarios and shows results."""
