"""`method="global"`: better starts for BDCA, and lower bounds that show how good its answer is."""
