"""One file per analysis. `plot` picks among them."""
