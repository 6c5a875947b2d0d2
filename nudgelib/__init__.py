"""Adaptive nudging for the Navier–Stokes equations. docs/api.md describes the public names.

`__init__.pyi` lists them. They load on first use, so that the controllers and the theory need no
finite elements.
"""

import sys

import lazy_loader

from nudgelib import source as source  # notes the state of the files now, for the cache
from nudgelib.aliases import Aliases
from nudgelib.launcher import MpiFirst

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path[:0] = Aliases(), MpiFirst()
