"""The yardstick: a Streamlit page with one slider and one Altair line."""

import altair as alt
import numpy as np
import pandas as pd
import streamlit as st

st.title("A bare page")
amplitude = st.sidebar.slider("Amplitude", 0.01, 12.0, 1.0, 0.01)
t = np.linspace(0, 10, 500)
line = pd.DataFrame({"t": t, "y": np.sin(amplitude * t)})
st.altair_chart(alt.Chart(line).mark_line().encode(x="t", y="y"))
