"""Runs a coroutine beside a test, and waits on what it does."""

import asyncio
from contextlib import asynccontextmanager, suppress


async def eventually(condition):
    async with asyncio.timeout(60):
        while not (result := condition()):
            await asyncio.sleep(0.01)
    return result


@asynccontextmanager
async def background(work):
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
