# @package _global_
studies: [variants]
