// After a long gap in the connection the server has forgotten this page, whose downloads would
// then fail. Running it again from its link mends that, and lets it say what else was lost.
(() => {
  const app = document.querySelector("[data-test-connection-state]");
  if (!app || app.dataset.watched) return;
  app.dataset.watched = "yes";
  new MutationObserver(() => {
    if (app.dataset.testConnectionState !== "CONNECTED") return;
    setTimeout(() => document.querySelector(".st-key-reconnected button")?.click(), 300);
  }).observe(app, { attributeFilter: ["data-test-connection-state"] });
})();

// "Picture" saves the chart on the stage, or the two that are side by side.
if (!document.body.dataset.savesPictures) {
  document.body.dataset.savesPictures = "yes";
  document.addEventListener("click", ({ target }) => {
    const charts = [...document.querySelectorAll(".st-key-main-chart svg.marks")];
    if (target.closest(".save-picture") && charts.length) globalThis.fputlab.savePicture([charts]);
  });
}
