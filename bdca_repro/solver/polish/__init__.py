"""From the end of a first-order run to a KKT point or a certificate. Start at `driver.polish`."""
