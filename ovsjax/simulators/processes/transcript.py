"""What a program printed, in bounded memory however long it is."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Self

# Characters kept from the end. A last line of JSON with 100,000 numbers fits.
TAIL_LENGTH = 2**22
# Characters kept after a label that has scrolled out of the tail.
EXCERPT_LENGTH = 4096
# Occurrences of a label that are kept, from the first on and from the last back.
MOST_OCCURRENCES = 1000
CHUNK_BYTES = 2**16

_COLOUR = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_PROMPTS = ("", ">", ">>")  # What R and MATLAB print as they quit.
_WESTERN = "ovsjax.western"


def _read_as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _read_as_western)


def decode(data: bytes) -> str:
    """A program's text: UTF-16 if it is so marked, else UTF-8 with Windows-1252 for other bytes."""
    return _cleaned(_decoder(data).decode(data, final=True))


class Transcript:
    """The end of a stream of text, and what followed the occurrences of each of ``labels``."""

    def __init__(self, labels: Iterable[str] = ()) -> None:
        self._excerpts: dict[str, list[str]] = {label: [] for label in labels}
        self._decoder: codecs.IncrementalDecoder | None = None
        self._pieces: list[str] = []
        self._length = 0
        self._shortened = False

    @classmethod
    def of_file(cls, path: Path, labels: Iterable[str] = ()) -> Self:
        """The transcript of a whole file."""
        transcript = cls(labels)
        with path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                transcript.feed(chunk)
        return transcript

    def feed(self, data: bytes) -> None:
        """Take the next bytes of the stream."""
        self._decoder = self._decoder or _decoder(data)
        self._pieces.append(self._decoder.decode(data))
        self._length += len(self._pieces[-1])
        if self._length > 2 * TAIL_LENGTH:
            text = self.text
            self._pieces = ["".join(self._pieces)[-TAIL_LENGTH:]]
            self._length, self._shortened = TAIL_LENGTH, True
            dropped = len(text) - len(self.text)
            self._excerpts = {each: self._following(each, text, dropped) for each in self._excerpts}

    @property
    def text(self) -> str:
        """The text that is kept, from the start of a line, with ``\\n`` line ends."""
        text = _cleaned("".join(self._pieces))
        return text.partition("\n")[2] if self._shortened else text

    def lines(self) -> list[str]:
        """The lines of `text` that say something."""
        return [line.rstrip() for line in self.text.split("\n") if line.strip() not in _PROMPTS]

    def after(self, label: str, occurrence: int = -1) -> str | None:
        """What follows ``label``, whatever its white space; ``None`` if it is absent.

        ``occurrence`` counts from 1 for the first, or from -1 for the last.
        """
        text = self.text
        found = self._following(label, text, len(text))
        return found[occurrence - (occurrence > 0)] if abs(occurrence) <= len(found) else None

    def _following(self, label: str, text: str, end: int) -> list[str]:
        """The kept excerpts, and then those of the labels that start in ``text[:end]``."""
        ends = [found.end() for found in _pattern(label).finditer(text) if found.start() < end]
        del ends[MOST_OCCURRENCES:-MOST_OCCURRENCES]
        excerpts = self._excerpts.get(label, []) + [text[at : at + EXCERPT_LENGTH] for at in ends]
        del excerpts[MOST_OCCURRENCES:-MOST_OCCURRENCES]
        return excerpts


def _pattern(label: str) -> re.Pattern[str]:
    """Whole words only, so that ``gain`` is found in neither ``dc_gain`` nor ``gain2``."""
    characters = [re.escape(character) for character in "".join(label.split())]
    # The look-behind comes second, since a pattern that starts with a letter is sought faster.
    if re.match(r"\w", label.strip()):
        characters[0] += r"(?<!\w.)"
    return re.compile(r"\s*".join(characters) + (r"(?!\w)" if re.search(r"\w\s*$", label) else ""))


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    marked = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return codecs.getincrementaldecoder("utf-16" if marked else "utf-8-sig")(_WESTERN)


def _cleaned(text: str) -> str:
    return _COLOUR.sub("", text).replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
