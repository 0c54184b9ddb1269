"""The graph that SPARQL queries are answered from: a projection of the rules and the registry."""
