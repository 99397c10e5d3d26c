"""The compiled kernels, at the CPU level chosen when this package is first imported.

Each level's build has a folder of its own. Adding one of them to the package's search path makes
``from fastrel._kernels import core`` load that level and no other.
"""

import os

from fastrel._kernels.levels import choose_level

LEVEL = choose_level(os.environ.get("FASTREL_SIMD"))
__path__.append(os.path.join(__path__[0], LEVEL))

__all__ = ["LEVEL"]
