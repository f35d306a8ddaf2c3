"""The paper's algorithm as printed, which is engine=literal. It uses nothing of our solver."""
