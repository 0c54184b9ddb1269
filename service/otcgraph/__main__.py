from otcgraph.cli import main

main()
