"""Losses and quadratics with a penalty or a limit on the nonzeros, solved on working sets."""
