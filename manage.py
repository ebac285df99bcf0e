#!/usr/bin/env python
"""The same commands as `soc`."""

from soc.cli import main

if __name__ == "__main__":
    main()
