# @package _global_
studies: [horn, noncopositive]
