"""asyncua's event loop, on a thread of its own so that it keeps a session alive between the samples."""

import asyncio
import logging
from collections.abc import Coroutine
from concurrent.futures import wait
from threading import Thread
from typing import Any, TypeVar

T = TypeVar("T")

logging.getLogger("asyncua").addHandler(logging.NullHandler())  # or each lost connection prints a traceback


class Background:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda loop, context: None)  # for the tasks of a connection that was lost
        self._thread = Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        """Its result. Ctrl-C cancels it."""
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            while not wait([future], timeout=0.2).done:  # on Windows, Ctrl-C does not end a wait
                pass
            return future.result()
        finally:
            future.cancel()

    def close(self) -> None:
        if not self._loop.is_closed():
            self.run(_cancel_others())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()


async def _cancel_others() -> None:
    if others := asyncio.all_tasks() - {asyncio.current_task()}:
        for task in others:
            task.cancel()
        await asyncio.wait(others, timeout=1)
