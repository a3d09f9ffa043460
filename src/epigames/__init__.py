"""Epidemics in which people make choices.

`__init__.pyi` lists the public names. They load on first use, so that `epigames --help` need not
wait for JAX.
"""

import os
import sys

import lazy_loader

from epigames import errors as errors

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Everything is float64 from this import on, whether JAX is loaded before it or after.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"
