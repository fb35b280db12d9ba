"""The network, its rules and the formulas that judge a design. Nothing here optimises a precoder."""
