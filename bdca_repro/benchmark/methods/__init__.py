"""The methods that studies run."""
