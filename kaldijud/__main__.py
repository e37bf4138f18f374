from kaldijud.cli.main import main

main()
