from proxbench.cli import main

main()
