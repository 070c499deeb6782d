"""Makes the weights of the beat network: `python -m rtecg.training DATA`. Nothing imports it at run time."""
