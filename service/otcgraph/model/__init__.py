"""The ontology and the shapes, read into Python objects."""
