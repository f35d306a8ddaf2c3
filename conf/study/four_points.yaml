# @package four_points
# Aragón Artacho and Vuong (2020): at which of four critical points each method ends.
batch: 1000  # each `start` of the table stands for so many

_target_: bdca_repro.paper.four_points.FourPoints
