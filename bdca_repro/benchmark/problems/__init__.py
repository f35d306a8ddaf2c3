"""The families of problems, one to a file, and how a study draws from them."""
