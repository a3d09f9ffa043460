from epigames.cli import main

main()
