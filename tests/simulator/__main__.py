"""`python -m tests.simulator COMMAND ...` builds the simulator if need be, and runs a command on it."""

import os
import sys

from .build import build, environment, obstacle

if reason := obstacle():
    sys.exit(f"the CUDA simulator cannot be built: {reason}")
build()
if command := sys.argv[1:]:
    os.execvpe(command[0], command, environment())
