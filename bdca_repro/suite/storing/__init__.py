"""Rows on disk: their columns, the results folder and what made it."""
