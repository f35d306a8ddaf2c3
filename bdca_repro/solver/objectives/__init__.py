"""Objectives. Each gives a value, a DCA point and its course along a line."""
