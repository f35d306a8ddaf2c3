# @package _global_
# The sweeps as conf/study gives them.
scale_name: paper
