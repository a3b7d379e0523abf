import signal
import sys

from .main import main

# Being terminated then stops the node too, as Ctrl-C does.
signal.signal(signal.SIGTERM, signal.default_int_handler)
sys.exit(main())
