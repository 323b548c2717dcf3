from mariotte.cli.main import main

main()
