"""The program that the paper describes, in NumPy. It imports nothing from the solver."""
