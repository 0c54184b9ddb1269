"""The ontology for other tools, and the checks on it."""
