"""From stored rows to verdicts, tables and the reproducibility check."""
