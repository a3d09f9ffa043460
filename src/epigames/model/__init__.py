"""What is a game? Parameters, shares, payoffs and learning rules: pure JAX, and no time."""

import jax

# Discount 0.999 at rationality 20 puts payoffs of about 2e4 into an exponential.
jax.config.update("jax_enable_x64", True)
