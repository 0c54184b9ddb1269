"""Loading the DSB's lists, from files or from its repository, for the registry to keep."""
