from perfora.cli import main

main()
