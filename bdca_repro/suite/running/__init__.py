"""From a config to rows: instances, the plan of runs, and the workers that make them."""
