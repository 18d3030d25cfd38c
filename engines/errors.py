"""How an engine declines a job."""

Location = tuple[str | int, ...]


class Refusal(Exception):
    """The job cannot be honoured as given.

    `code` is stable and meant for programs; `loc` is the path of the request field at fault.
    """

    def __init__(self, code: str, message: str, loc: Location = ()) -> None:
        # All three go to the base class so that a refusal survives pickling between processes.
        super().__init__(code, message, loc)
        self.code = code
        self.message = message
        self.loc = loc

    def __str__(self) -> str:
        return self.message
