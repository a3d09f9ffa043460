"""One file per kind of result. `plot` picks among them."""
