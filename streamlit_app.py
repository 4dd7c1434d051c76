"""Start the app: `streamlit run streamlit_app.py`."""

from pages.ui.layout import shell

shell.run()
