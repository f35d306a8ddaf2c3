"""The checks of an answer against the user's data. Only `verdict.verify` gives a status."""
