"""Code that all pages share.

`controls` holds what a visitor can set, `layout` holds what a visitor sees, and `server` holds what
all visitors of one server share. `static` holds the JavaScript, CSS and HTML.
"""
