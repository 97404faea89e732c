"""Start the installed ``seasoncast serve``, and see that it has its files and forecasts an example."""

import subprocess
import sys
import urllib.request

opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
command = [sys.executable, "-m", "seasoncast", "serve", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = server.stdout.readline().split()[-1]
        for name in ("app.js", "app.css", "report.css"):
            opener.open(f"{address}static/{name}")
        page = opener.open(address, data=b"example=iowa")
        while "Working on it" in (text := page.read().decode()):
            page = opener.open(page.url)
        assert "should land near" in text
    finally:
        server.terminate()
