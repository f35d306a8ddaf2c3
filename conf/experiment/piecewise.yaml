# @package _global_
studies: [piecewise, slices]
