"""Turning the engine's refusals into messages. Hosted visitors never see exception text."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

import engine


class NothingMoreError(Exception):
    """Ends a page or a tab that has already said why."""


def verbatim(text: object) -> str:
    """Users' text for a Markdown message: in a code span it can be no link, image or markup."""
    return "`` " + " ".join(str(text).replace("`", "'").split()) + " ``"


def escaped(text: str) -> str:
    return re.sub(r"([*_`$~<>\[\]\\])", r"\\\1", text)


@contextmanager
def explained(lead: str = "", *, again: bool = False) -> Iterator[None]:
    """Show the engine's refusals as messages. With `again`, end the page as well."""
    try:
        yield
    except NothingMoreError:
        pass
    except engine.FileError as error:
        st.error(f"{lead}The file could not be read: {verbatim(error)}", icon=":material/error:")
    except engine.FputError as error:
        text = str(error)
        # In quotation marks there may be a visitor's own text.
        text = verbatim(text) if re.search(r"(?<!\w)['\"]", text) else escaped(text)
        st.error(lead + text, icon=":material/error:")
    else:
        return
    if again:
        raise NothingMoreError
