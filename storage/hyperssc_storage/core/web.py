"""fsspec's HTTP file system, sending URLs exactly as given and outlasting a server's passing failures."""

import asyncio
import random
import re
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any
from urllib.parse import quote

import aiohttp
import yarl
from fsspec.implementations.http import HTTPFileSystem

from .errors import RunError

_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
# Seconds before each new attempt: half a minute in all, which outlasts a restart or a burst of throttling.
_PAUSES = (0.25, 0.5, 1, 2, 4, 8, 16)
# A host that has never answered is more likely mistyped than down.
_PAUSES_FOR_A_SILENT_HOST = 3
# No limit on the whole of a request, since a slow line is no failure.
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=15, sock_read=60)
_ORIGIN = re.compile(r"[^/]*//[^/?#]*")

_hosts_that_answered: set[tuple[str | None, int | None]] = set()


class WebFileSystem(HTTPFileSystem):
    def __init__(self, client_kwargs: dict[str, Any] | None = None, **options: Any) -> None:
        """The arguments come from the user's fsspec configuration, if there is one."""
        ours = {"middlewares": (_with_retries,), "requote_redirect_url": False, "timeout": _TIMEOUT}
        super().__init__(client_kwargs=ours | (client_kwargs or {}), **options)

    def encode_url(self, url: str) -> yarl.URL:
        """Escapes only what a request cannot hold. A signature covers the exact bytes, `%2F` included."""
        origin = _ORIGIN.match(url)[0]  # type: ignore[index]
        rest = re.sub("%(?![0-9A-Fa-f]{2})", "%25", url[len(origin) :])
        return yarl.URL(f"{yarl.URL(origin)}{quote(rest, safe='''%/?#[]@:!$&'()*+,;=|''')}", encoded=True)

    async def _cat_file(
        self, url: str, start: int | None = None, end: int | None = None, **options: Any
    ) -> Any:
        whole = partial(_with_retries, read_body=True)
        return await super()._cat_file(url, start, end, middlewares=(whole,), **options)

    async def _info(self, url: str, **options: Any) -> Any:
        try:
            return await super()._info(url, **options)
        except FileNotFoundError as error:  # fsspec calls every failure a missing file.
            cause = error.__cause__
            if cause is None or isinstance(cause, aiohttp.ClientResponseError):
                raise
            raise cause from None


async def _with_retries(
    request: aiohttp.ClientRequest,
    send: Callable[[aiohttp.ClientRequest], Awaitable[aiohttp.ClientResponse]],
    *,
    read_body: bool = False,
) -> aiohttp.ClientResponse:
    if request.method != "GET":  # After a failed HEAD, fsspec asks again with GET.
        return await send(request)
    host, attempts = (request.url.host, request.url.port), 0
    while True:
        asked_pause = ""
        try:
            response = await send(request)
            _hosts_that_answered.add(host)
            if response.status not in _TRANSIENT_STATUSES:
                if read_body or response.status == 206:  # A connection may also break within the body.
                    await response.read()
                return response
            problem = f"it answered {response.status} {response.reason or ''}".rstrip()
            asked_pause = response.headers.get("Retry-After", "")
            response.close()
        except aiohttp.ClientSSLError:
            raise
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError) as error:
            if host not in _hosts_that_answered and attempts >= _PAUSES_FOR_A_SILENT_HOST:
                raise
            problem = f"the connection failed ({type(error).__name__})"
        if attempts == len(_PAUSES):
            raise RunError(
                f"The server of {request.url.with_query(None).with_user(None)} is unavailable: {problem}, "
                f"in {attempts + 1} attempts. Run it again when it is back."
            )
        # Spread out, so that many workers do not all return at once.
        pause = _PAUSES[attempts] * random.uniform(0.75, 1.25)
        await asyncio.sleep(max(pause, min(int(asked_pause), _PAUSES[-1]) if asked_pause.isdecimal() else 0))
        attempts += 1
