"""A script that runs the command in its arguments, and prints its output, time and peak memory as JSON.

A process inherits the peak memory of its parent, so the parent of a measured one has to be this small.
"""

import json
import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"output": done.stdout, "seconds": seconds, "peak_bytes": peak}))
    sys.exit(done.returncode)
