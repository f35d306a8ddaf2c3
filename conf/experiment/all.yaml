# @package _global_
studies: [horn, noncopositive, trsp, piecewise, rates, slices]
