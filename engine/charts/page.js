// Draws the charts of a page that `web_page.py` has saved, and connects its slider and its download.

const contents = JSON.parse(document.getElementById("contents").textContent);

/** Draw one Vega-Lite specification in a new element, and return its view. */
async function drawChart(spec) {
  const element = document.getElementById("charts").appendChild(document.createElement("div"));
  if (!globalThis.vegaEmbed) {
    element.textContent = "This chart loads its scripts from the web, and could not reach them.";
    return null;
  }
  const { view } = await vegaEmbed(element, spec, { actions: false, renderer: "svg" });
  return view;
}

/** Make the slider of a parameter study choose the run that all the `views` show. */
function connectRunSlider(slider, views) {
  slider.oninput = () => {
    const run = Number(slider.value);
    document.getElementById("run-label").textContent = contents.runs.labels[run];
    document.getElementById("run-note").textContent = contents.runs.notes[run];
    for (const view of views) view?.signal("film_time", run).runAsync();
  };
  slider.oninput();
}

const downloadLink = document.getElementById("download");
if (downloadLink) {
  downloadLink.href = URL.createObjectURL(new Blob([contents.csv], { type: "text/csv" }));
}
const drawing = Promise.all(contents.charts.map(drawChart));
const runSlider = document.getElementById("run-slider");
if (runSlider) connectRunSlider(runSlider, await drawing);
