"""The column data set: reading, labelling and augmenting."""
