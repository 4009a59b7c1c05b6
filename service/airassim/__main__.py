from airassim.cli.app import main

main()
