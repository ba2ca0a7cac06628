"""Publishes ports, as docker-proxy does. Each argument is HOST:PORT:HOST:PORT."""

import asyncio
import sys
from contextlib import closing, suppress
from functools import partial


async def copy(reader, writer):
    with closing(writer), suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()


async def forward(host, port, reader, writer):
    with closing(writer), suppress(OSError):
        inner_reader, inner_writer = await asyncio.open_connection(host, port)
        await asyncio.gather(copy(reader, inner_writer), copy(inner_reader, writer))


async def main():
    for host, port, *inner in (argument.split(":") for argument in sys.argv[1:]):
        server = await asyncio.start_server(partial(forward, *inner), host, port)
    print("listening", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main())
