# @package one_instance
# Claims 6, 7, 10 and 11, if all starts of a size share A, b and r. The settings are those of trsp.
repeats: 10  # of the whole study, each with instances of its own
