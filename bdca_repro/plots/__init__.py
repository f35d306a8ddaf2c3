"""Tables to figures. Nothing here calls the solver."""
