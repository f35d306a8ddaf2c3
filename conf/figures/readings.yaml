study: pilot
plot: interpretations
