"""The paper: its instances, sweeps, stored results and claims."""
