"""fsspec's HTTP file system, sending URLs exactly as given and outlasting a server's passing failures."""

import asyncio
import random
import re
import time
from collections.abc import Awaitable, Callable
from email.utils import mktime_tz, parsedate_tz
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
# Seconds. A server that asks for a longer pause is better tried again by hand.
_LONGEST_ASKED_PAUSE = 120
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
        ours["trust_env"] = True  # The proxy variables and `.netrc`.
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
            if isinstance(cause, aiohttp.ClientResponseError):
                cause = _failure(cause.status, cause.message, url)
            raise cause or error from None

    def _raise_not_found_for_status(self, response: aiohttp.ClientResponse, url: str) -> None:
        if not response.ok:
            raise _failure(response.status, response.reason, url)


def _failure(status: int, reason: str | None, url: str) -> OSError:
    answer = f"the server answered {status} {reason or ''}".rstrip()
    if status in (404, 410):
        return FileNotFoundError(url)
    if status == 403:
        return PermissionError(f"{answer}, which some also do for a missing file or an expired link")
    logins = {401: ", so it wants a login, as from ~/.netrc", 407: ", so the proxy's variable needs a login"}
    return OSError(answer + logins.get(status, ""))


async def _with_retries(
    request: aiohttp.ClientRequest,
    send: Callable[[aiohttp.ClientRequest], Awaitable[aiohttp.ClientResponse]],
    *,
    read_body: bool = False,
) -> aiohttp.ClientResponse:
    if request.method != "GET":  # After a failed HEAD, fsspec asks again with GET.
        response = await send(request)
        if (
            response.status in _TRANSIENT_STATUSES
            and (asked := _asked_pause(response)) <= _LONGEST_ASKED_PAUSE
        ):
            await asyncio.sleep(asked)
        return response
    host, attempts = (request.url.host, request.url.port), 0
    while True:
        asked = 0.0
        try:
            response = await send(request)
            _hosts_that_answered.add(host)
            if response.status not in _TRANSIENT_STATUSES:
                if read_body or response.status == 206:  # A connection may also break within the body.
                    await response.read()
                return response
            problem = f"it answered {response.status} {response.reason or ''}".rstrip()
            asked = _asked_pause(response)
            response.close()
        except aiohttp.ClientSSLError:
            raise
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError) as error:
            if host not in _hosts_that_answered and attempts >= _PAUSES_FOR_A_SILENT_HOST:
                raise
            problem = f"the connection failed ({type(error).__name__})"
        if attempts == len(_PAUSES) or asked > _LONGEST_ASKED_PAUSE:
            how = (
                f"and asks to wait {asked:,.0f} s"
                if attempts < len(_PAUSES)
                else f"in {attempts + 1} attempts"
            )
            raise RunError(
                f"The server of {request.url.with_query(None).with_user(None)} is unavailable: {problem}, "
                f"{how}. Run it again when it is back."
            )
        # Spread out, so that many workers do not all return at once.
        await asyncio.sleep(max(_PAUSES[attempts] * random.uniform(0.75, 1.25), asked))
        attempts += 1


def _asked_pause(response: aiohttp.ClientResponse) -> float:
    """`Retry-After` holds seconds or a date. A date goes by the server's clock."""
    asked = response.headers.get("Retry-After", "").strip()
    if (until := parsedate_tz(asked)) is None:
        return float(asked) if re.fullmatch(r"[0-9]+(\.[0-9]*)?", asked) else 0.0
    now = parsedate_tz(response.headers.get("Date", ""))
    return max(0.0, mktime_tz(until) - (time.time() if now is None else mktime_tz(now)))
