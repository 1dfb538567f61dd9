"""The image's health check. It finds the server by LIPWISE_HOST, LIPWISE_PORT and LIPWISE_TLS_CERT."""

import http.client
import os
import ssl
import sys

_TIMEOUT = 4.0  # seconds; within Docker's own
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def main() -> None:
    host, port = os.environ.get("LIPWISE_HOST", "127.0.0.1"), int(os.environ.get("LIPWISE_PORT", "8000"))
    host = _LOOPBACK_OF.get(host, host)
    connection = http.client.HTTPConnection(host, port, _TIMEOUT)
    if os.environ.get("LIPWISE_TLS_CERT"):
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE  # the certificate is for the public name
        connection = http.client.HTTPSConnection(host, port, timeout=_TIMEOUT, context=tls)
    try:
        connection.request("GET", "/healthz")
        status = connection.getresponse().status
    except (OSError, http.client.HTTPException) as error:
        sys.exit(f"{host}:{port} does not answer: {error}")
    if status != 200:
        sys.exit(f"{host}:{port} answers /healthz with {status}")


if __name__ == "__main__":
    main()
