"""From a point near a solution, or from none, to one that passes the checks of `verify`."""
