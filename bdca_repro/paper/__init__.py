"""What is particular to the paper: its claims, its own studies, its figures and our report."""
