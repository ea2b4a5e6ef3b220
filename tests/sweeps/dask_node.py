"""A Dask scheduler or worker that keeps to 127.0.0.1.

python dask_node.py scheduler|worker SCHEDULER_FILE
"""

import asyncio
import sys

HOST = "127.0.0.1"


def refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.bind") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host != HOST:
        raise RuntimeError(f"{event} for {host!r}, which is not {HOST}")


async def serve(role, scheduler_file):
    from distributed import Scheduler, Worker

    # Even without a dashboard there is a small HTTP server, which would listen everywhere.
    local = {"host": HOST, "port": 0, "dashboard": False, "dashboard_address": f"{HOST}:0"}
    if role == "scheduler":
        node = Scheduler(scheduler_file=scheduler_file, **local)
    else:
        node = Worker(scheduler_file=scheduler_file, nthreads=1, local_directory=".", **local)
    async with node:
        print(node.address, flush=True)
        await node.finished()


if __name__ == "__main__":
    sys.addaudithook(refuse_other_hosts)
    asyncio.run(serve(*sys.argv[1:]))
