"""`serve` as a process, with 1,024 open files, and far too many visitors."""

import asyncio
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import requests
from fastapi.responses import Response

from scheduler.web.workers import Worker
from tests.daemon.test_processes import process, with_change
from tests.servers import free_port, wait_until

LIMIT = "import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))"


def test_idle_connections_and_readers_hold_up_neither_the_plan_nor_the_setpoint(site):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4096), most))
    url = f"http://127.0.0.1:{(port := free_port())}"
    site.change(http={"port": port}, reserve={"min_running_units": 1})

    def setpoint():
        return requests.get(f"{url}/api/v1/setpoint", timeout=30).json()

    with process(site, "serve", command=with_change(LIMIT)), ExitStack() as stack:
        (first, *_) = wait_until(lambda: setpoint().get("running"))
        for number in range(1100):
            idle = stack.enter_context(socket.create_connection(("127.0.0.1", port), 30))
            idle.sendall(b"GET / HTTP/1.1\r\n" * (number % 2))
        readers = stack.enter_context(ThreadPoolExecutor(60))
        pages = [readers.submit(requests.get, url, timeout=60) for _ in range(180)]
        site.json("window", "add", first, "out")
        assert first not in setpoint()["running"]
        wait_until(lambda: setpoint()["running"] and not setpoint()["stale"])
        assert {page.result().status_code for page in pages} == {200}
        assert site.json("status")["errors"] == {}  # which only the daemon itself can say


def test_those_who_wait_for_one_page_share_it_and_none_gets_one_begun_before_it_asked():
    worker, begun, go_on, made = Worker(), Event(), Event(), []

    def make():
        made.append(len(made))
        begun.set()
        go_on.wait(10)
        return Response(str(made[-1]))

    async def crowd():
        first = asyncio.create_task(worker.reply("page", make))
        await asyncio.to_thread(begun.wait)
        later = [asyncio.create_task(worker.reply("page", make)) for _ in range(59)]
        await asyncio.sleep(0)
        go_on.set()
        return [reply.body for reply in await asyncio.gather(first, *later)]

    with ThreadPoolExecutor(1) as apart:  # from any browser's event loop
        assert apart.submit(asyncio.run, crowd()).result() == [b"0"] + [b"1"] * 59
