// Gives every film's scrubber a play and pause button. Its timer exists only while the film is
// playing and in sight, so a film that nobody watches costs nothing.
(() => {
  if (document.getElementById("fputlab-player")) return;
  // A scrubber announces itself by starting an animation, so nothing has to watch the page.
  document.head.append(
    Object.assign(document.createElement("style"), {
      id: "fputlab-player",
      textContent: `
        @keyframes fputlab-film { from { opacity: 0.99; } }
        input[name=film_time] { animation: fputlab-film 1ms; flex: 1; min-width: 0; }
        .vega-bind:has([name=film_time]) { display: flex; flex-wrap: wrap; gap: 0.2rem 0.6rem; max-width: 50rem; }
        .vega-bind:has([name=film_time]) label {
          display: flex; flex: 1 1 9rem; gap: 0.5rem; align-items: center; font-size: 0.85rem;
          white-space: nowrap; min-width: 0;
        }
        input[name=film_time] + span { width: 4.5rem; }
        @media (max-width: 640px) { .vega-bind:has([name=film_time]) label span { display: none; } }
        .fputlab-play {
          min-width: 5.5rem; flex: none; white-space: nowrap; padding: 0.2rem; font: inherit; font-size: 0.9rem; color: inherit;
          background: none; border: 1px solid #868b94; border-radius: 0.5rem; cursor: pointer;
        }
        .fputlab-play option { color: #31333f; background: #fff; }`,
    }),
  );

  document.addEventListener("animationstart", ({ animationName, target: scrubber }) => {
    if (animationName !== "fputlab-film" || scrubber.dataset.player) return;
    scrubber.dataset.player = "on";
    const button = Object.assign(document.createElement("button"), {
      type: "button",
      className: "fputlab-play",
    });
    const video = Object.assign(button.cloneNode(), { textContent: "Save video" });
    const speed = Object.assign(document.createElement("select"), { className: "fputlab-play" });
    speed.setAttribute("aria-label", "Speed of the film");
    for (const times of [0.25, 0.5, 1, 2, 4]) speed.add(new Option(`Speed ${times}`, times));
    speed.value = 1;
    speed.addEventListener("change", update);
    scrubber.closest(".vega-bind").prepend(button);
    scrubber.closest(".vega-bind").append(speed, video);
    // A scrubber that stands apart names the `charts` that follow it, and its `pace` in ms.
    const { charts, pace, paused } = scrubber.dataset;
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    let playing = !calm && paused === undefined && scrubber.value === scrubber.min;
    let [seen, ticking, timer] = [false, false, null];

    function tick() {
      if (!scrubber.isConnected) {
        sight.disconnect();
        document.removeEventListener("visibilitychange", update);
        return clearInterval(timer);
      }
      const before = scrubber.value;
      scrubber.stepUp();
      if (scrubber.value === before) scrubber.value = scrubber.min;
      ticking = true;
      scrubber.dispatchEvent(new Event("input", { bubbles: true }));
      ticking = false;
    }
    function update() {
      button.textContent = playing ? "❚❚ Pause" : "▶ Play";
      clearInterval(timer);
      if (playing && seen && !document.hidden) timer = setInterval(tick, (pace ?? 70) / speed.value);
    }
    const sight = new IntersectionObserver((entries) => {
      seen = entries.at(-1).isIntersecting;
      update();
    });
    sight.observe(scrubber.closest(".vega-embed") ?? scrubber);
    document.addEventListener("visibilitychange", update);
    button.addEventListener("click", () => {
      playing = !playing;
      update();
    });
    // One pass of the film, in at most about eight seconds.
    video.addEventListener("click", async () => {
      const chart = charts ? document.querySelector(charts) : scrubber.closest(".vega-embed");
      const [first, step] = [Number(scrubber.min), Number(scrubber.step)];
      const steps = Math.round((scrubber.max - first) / step);
      const frames = Math.min(steps + 1, 160);
      await globalThis.fputlab.saveVideo(video, frames, Math.min(pace ?? 50, 8000 / frames), async (frame) => {
        scrubber.value = first + step * Math.round(frame * steps / Math.max(1, frames - 1));
        scrubber.dispatchEvent(new Event("input", { bubbles: true }));
        await new Promise(requestAnimationFrame);
        return [[...chart.querySelectorAll("svg.marks, canvas")]];
      });
    });
    scrubber.addEventListener("input", () => {
      if (ticking) return;
      playing = false;
      update();
    });
    update();
  });
})();
