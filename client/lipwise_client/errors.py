"""The client's one exception."""


class ClientError(Exception):
    """`code` is the server's, or "connection" if it cannot be reached, or "usage" for a wrong call."""

    def __init__(self, code: str, message: str, retry_after: float | None = None) -> None:
        super().__init__(code, message, retry_after)
        self.code, self.message, self.retry_after = code, message, retry_after

    def __str__(self) -> str:
        return self.message

    @property
    def is_temporary(self) -> bool:
        return self.code in ("connection", "busy", "restarting", "idle")
