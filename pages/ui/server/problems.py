"""Showing the engine's errors as messages on the page, and making text safe for Markdown.

A hosted app never shows visitors the text of an uncaught exception. An error that a visitor can fix
therefore has to be caught and displayed.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

import engine

# A quotation mark that opens a quotation. An apostrophe inside a word does not match.
_OPENING_QUOTE = re.compile(r"(?<!\w)['\"]")


class NothingMoreError(Exception):
    """An exception that ends a page or a tab after the reason has already been displayed."""


def verbatim(text: object) -> str:
    """Return a visitor's text as a Markdown code span on one line.

    Inside a code span, the text cannot become a link, an image or any other markup.
    """
    # A backtick could end the code span early.
    words = str(text).replace("`", "'").split()
    return "`` " + " ".join(words) + " ``"


def escaped(text: str) -> str:
    """Return `text` with a backslash before each character that Markdown treats as markup."""
    return re.sub(r"([*_`$~<>\[\]\\])", r"\\\1", text)


@contextmanager
def errors_as_messages(prefix: str = "", *, stop_page: bool = False) -> Iterator[None]:
    """Catch the engine's errors inside a ``with`` block, and display them on the page.

    Parameters
    ----------
    prefix : str
        Text to put before the error's own message.
    stop_page : bool
        Whether to raise `NothingMoreError` after an error, so that the rest of the page is skipped.
        By default, execution continues after the block.
    """
    try:
        yield
    except NothingMoreError:
        pass  # The reason has already been displayed.
    except engine.FileError as error:
        st.error(f"{prefix}The file could not be read: {verbatim(error)}", icon=":material/error:")
    except engine.FputError as error:
        message = str(error)
        # A quotation in the message may contain text that the visitor typed.
        if _OPENING_QUOTE.search(message):
            message = verbatim(message)
        else:
            message = escaped(message)
        st.error(prefix + message, icon=":material/error:")
    else:
        return  # There was no error, so the page continues whatever `stop_page` is.
    if stop_page:
        raise NothingMoreError
