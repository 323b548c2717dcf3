"""Text that comes in lines. Part of a line is never given out as a line."""

import re

from mariotte.daq.links.port import Port

_LONGEST_LINE = 4096


class LineLink:
    """``ending`` is a regular expression; by default CR, LF or both. Empty lines are skipped."""

    def __init__(self, port: Port, ending: bytes = rb"[\r\n]+") -> None:
        self.port = port
        self._ending = re.compile(ending)

    def send(self, data: bytes) -> None:
        """Drop what has come so far, then send. ``port.write`` sends without dropping."""
        self.port.discard()
        self.port.write(data)

    def next_reply(self, deadline: float) -> bytes | None:
        """The next line without its ending, or None if none is complete by ``deadline``.

        An unfinished line is kept for the next call. With a deadline of 0 this does not wait.
        """
        text = b""
        while more := self.port.receive(deadline):
            text += more
            while ending := self._ending.search(text):
                line, text = text[: ending.start()], text[ending.end() :]
                if line:
                    self.port.unread(text)
                    return line
            text = _bounded(text)
            if self.port.now() >= deadline:
                break
        self.port.unread(text)
        return None

    def waiting_lines(self) -> list[bytes]:
        """The whole lines that have come, without waiting."""
        *lines, rest = self._ending.split(self.port.receive())
        self.port.unread(_bounded(rest))
        return [line for line in lines if line]


def _bounded(fragment: bytes) -> bytes:
    """Babble is cut down to a mark, which keeps the rest of it from passing for a line."""
    return fragment if len(fragment) <= _LONGEST_LINE else b"\0"
