import sys

from sahn_ooc._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
