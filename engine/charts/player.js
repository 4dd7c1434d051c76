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
        .vega-bind:has([name=film_time]) { display: flex; gap: 0.6rem; max-width: 44rem; }
        .vega-bind:has([name=film_time]) label {
          display: flex; flex: 1; gap: 0.5rem; align-items: center; font-size: 0.85rem;
          white-space: nowrap; min-width: 0;
        }
        input[name=film_time] + span { width: 4.5rem; }
        @media (max-width: 640px) { .vega-bind:has([name=film_time]) label span { display: none; } }
        .fputlab-play {
          width: 5.5rem; flex: none; white-space: nowrap; padding: 0.2rem; font: inherit; font-size: 0.9rem; color: inherit;
          background: none; border: 1px solid #868b94; border-radius: 0.5rem; cursor: pointer;
        }`,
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
    scrubber.closest(".vega-bind").prepend(button);
    scrubber.closest(".vega-bind").append(video);
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    let playing = !calm && scrubber.value === scrubber.min;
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
      if (playing && seen && !document.hidden) timer = setInterval(tick, 70);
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
      const chart = scrubber.closest(".vega-embed");
      const [first, step] = [Number(scrubber.min), Number(scrubber.step)];
      const steps = Math.round((scrubber.max - first) / step);
      const frames = Math.min(steps + 1, 160);
      await globalThis.fputlab.saveVideo(video, frames, 50, async (frame) => {
        scrubber.value = first + step * Math.round(frame * steps / Math.max(1, frames - 1));
        scrubber.dispatchEvent(new Event("input", { bubbles: true }));
        await new Promise(requestAnimationFrame);
        return [[chart.querySelector("svg.marks, canvas")]];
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
