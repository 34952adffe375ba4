"""The one error that users are meant to see."""

from os import PathLike


class InputError(Exception):
    """Something the user can put right. The command line prints it and exits with 2.

    `cause` says what is wrong, and `remedy` what to do. `path` names the file or the sensor, and `place`
    where in it, such as "line 7". Either may be None.
    """

    def __init__(
        self, cause: str, remedy: str, path: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        super().__init__(cause, remedy, path, place)  # so that it survives a trip between processes
        self.cause = cause
        self.remedy = remedy
        self.path = path
        self.place = place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.path, self.place) if part)
        return f"{where}{': ' if where else ''}{self.cause.rstrip('.')}. {self.remedy}"
