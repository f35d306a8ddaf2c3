"""The solver behind `minimize`. Start reading at `pipeline.solve`."""
