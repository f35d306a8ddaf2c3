"""`experiment=compare`: any methods on any problems, stopped and measured by one referee."""
