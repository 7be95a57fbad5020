"""``python -m dcqd_qiskit`` is the dcqd command."""

import sys

from dcqd_qiskit.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
