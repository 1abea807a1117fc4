from palmrt.cli import main

main()
