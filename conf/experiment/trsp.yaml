# @package _global_
studies: [trsp, rates]
