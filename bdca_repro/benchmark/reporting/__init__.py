"""From stored rows to tables and plots. Nothing here runs a method."""
