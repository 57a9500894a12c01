from utminer_core.cli import main

main()
