# @package slices
# Claim 13: several piecewise instances in each cell of the two slices.
at: 500  # the row and the column of the piecewise grid that are nearest to this
instances: 10
starts: 10  # for each instance
