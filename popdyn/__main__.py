from popdyn.cli import main

main()
