"""The parts of deciding copositivity. docs/copositivity.md has the arguments."""
