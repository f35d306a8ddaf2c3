"""Studies of DC methods: their problems, and how they are run, stored and reported.

The names in ``__all__`` are public; the submodules are private.
"""

from bdca_repro.benchmark.instance import Instance

__all__ = ["Instance"]
