"""Where would nobody choose otherwise? Solvers propose, and other code certifies."""
