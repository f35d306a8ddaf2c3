"""Lower bounds on a quadratic, which hold however far their computation has got."""
