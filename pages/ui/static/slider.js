// The slider that chooses one run while a setting is varied.
//
// Each of the two charts above it has a hidden range input. This script copies the slider's value
// to those inputs, so the charts follow without the server. engine/charts/player.js adds the
// buttons that play through the runs and that save them as a video.

/**
 * Start or update the slider, and return the function that Streamlit calls to stop it.
 *
 * @param {object} component
 * @param {object} component.data From Python: the `name` of the varied setting, the `labels` and
 *     the `notes` of the runs, and the index of the run that is shown `first`.
 * @param {Element} component.parentElement The element that contains slider.html.
 * @param {Function} component.setTriggerValue Sends a named message to Python.
 */
export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector(".vary-slider");
  const slider = root.querySelector("input");
  const valueLabel = root.querySelector("output");
  const note = root.querySelector("p");
  const useButton = root.querySelector("label + button");

  /** Show the label and the note of the run at the slider, and make both charts show that run. */
  function showSelectedRun() {
    const run = Number(slider.value);
    valueLabel.textContent = data.labels[run];
    note.textContent = data.notes[run];
    note.title = data.notes[run]; // The tooltip shows a note that is too long for its line.
    slider.setAttribute("aria-valuetext", data.labels[run]);
    for (const chartInput of document.querySelectorAll(".st-key-varied input[name=film_time]")) {
      if (chartInput.value === slider.value) continue;
      chartInput.value = slider.value;
      chartInput.dispatchEvent(new Event("input", { bubbles: true }));
    }
  }

  // The slider stays where the visitor left it, until the runs or the link change. The server
  // echoes each position that it is told, and by then the visitor may have moved on.
  const studyId = `${data.first} ${data.labels}`;
  root.awaitedEchoes ??= [];
  const echoIndex = root.awaitedEchoes.indexOf(data.first);
  root.awaitedEchoes.splice(0, echoIndex + 1);
  slider.max = data.labels.length - 1;
  if (root.dataset.study !== studyId && echoIndex < 0) slider.value = data.first;
  root.dataset.study = studyId;

  slider.onchange = () => {
    root.awaitedEchoes.push(Number(slider.value));
    setTriggerValue("moved", Number(slider.value));
  };
  slider.setAttribute("aria-label", `${data.name}: the run that is shown`);
  slider.oninput = showSelectedRun;
  useButton.onclick = () => setTriggerValue("use", Number(slider.value));

  // A chart that is rebuilt has a new input, which needs the slider's value too. style.css starts
  // an animation on each such input. First remove the listener of any earlier call.
  root.listenerController?.abort();
  root.listenerController = new AbortController();
  document.addEventListener("animationstart", ({ animationName }) => {
    if (animationName === "fputlab-follower") showSelectedRun();
  }, { signal: root.listenerController.signal });

  showSelectedRun();
  return () => root.listenerController.abort();
}
