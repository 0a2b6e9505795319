"""What every layer needs: argument checks, memory, threads, progress and warnings."""

import os

PACKAGE = os.path.dirname(os.path.dirname(__file__))
"""The folder of the package. No other module depends on where its file lies."""
