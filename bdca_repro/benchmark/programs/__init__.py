"""Any objective as a DC program g − h, with counted calls and a solver for its subproblem."""
