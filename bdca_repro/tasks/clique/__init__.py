"""The parts of finding a largest clique: BDCA for large ones, and an exact search for the rest."""
