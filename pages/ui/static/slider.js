// The slider under a varied setting's two charts. They follow it in the browser, through a hidden
// range input that each has. `player.js` adds the buttons that play it and save it as a video.
export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector(".vary-slider");
  const [slider, value, note] = ["input", "output", "p"].map((part) => root.querySelector(part));

  function follow() {
    const run = Number(slider.value);
    value.textContent = data.labels[run];
    note.textContent = note.title = data.notes[run];
    slider.setAttribute("aria-valuetext", data.labels[run]);
    for (const input of document.querySelectorAll(".st-key-varied input[name=film_time]")) {
      if (input.value === slider.value) continue;
      input.value = slider.value;
      input.dispatchEvent(new Event("input", { bubbles: true }));
    }
  }

  // It stays where the visitor left it, until the runs or the page's own value change.
  const study = `${data.first} ${data.labels}`;
  slider.max = data.labels.length - 1;
  if (root.dataset.study !== study) slider.value = data.first;
  root.dataset.study = study;
  slider.setAttribute("aria-label", `${data.name}: the run that is shown`);
  slider.oninput = follow;
  root.querySelector("label + button").onclick = () => setTriggerValue("use", Number(slider.value));

  // A chart that is built anew announces its input by starting an animation; see style.css.
  root.listening?.abort();
  const { signal } = root.listening = new AbortController();
  document.addEventListener("animationstart", ({ animationName }) => {
    if (animationName === "fputlab-follower") follow();
  }, { signal });
  follow();
  return () => root.listening.abort();
}
