"""Exits with 0 if this container's exchange answers. Unlike urllib, http.client heeds no proxy setting."""

import os
import sys
from http.client import HTTPConnection

port = int(os.environ["EMERALD_LISTEN__CONTROL"].rpartition(":")[2])
try:
    control = HTTPConnection("127.0.0.1", port, timeout=4)
    control.request("GET", "/health")
    status = control.getresponse().status
except OSError as error:
    sys.exit(f"port {port} does not answer: {error}")
sys.exit(0 if status == 200 else f"/health gave status {status}")
