"""The look that all figures share, and the plot of the `bdca` command."""
