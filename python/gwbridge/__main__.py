from gwbridge.cli import main

main()
