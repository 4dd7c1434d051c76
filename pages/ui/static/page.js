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

// The answer may lose a line from one run to the next. It keeps the room, or the chart would hop.
if (!document.body.dataset.steadiesAnswer) {
  document.body.dataset.steadiesAnswer = "yes";
  const TWO_LINES = 45;
  const sizes = new ResizeObserver(([{ target, contentRect }]) => {
    const [room, { width, height }] = [target.parentElement, contentRect];
    if (!room) return sizes.unobserve(target);
    const most = room.dataset.width === `${width}` ? parseFloat(room.style.minHeight) : 0;
    room.dataset.width = width;
    if (height > most || height < most - TWO_LINES) room.style.minHeight = `${height}px`;
  });
  const watch = () => {
    const answer = document.querySelector(".st-key-answer");
    if (answer) sizes.observe(answer);
  };
  for (const kind of ["keydown", "pointerdown"]) document.addEventListener(kind, watch, true);
}

// Vega names a colour bar's gradient by the page's whole address, which fails if that has brackets
// in it, or changes. The style sheet has such a bar announce itself by starting an animation.
if (!document.body.dataset.mendsGradients) {
  document.body.dataset.mendsGradients = "yes";
  document.addEventListener("animationstart", ({ animationName, target }) => {
    if (animationName !== "fputlab-gradient") return;
    target.setAttribute("fill", target.getAttribute("fill").replace(/^url\(.*#/, "url(#"));
  });
}

// One thing done is one entry in the browser's history. Streamlit makes several on a change of
// page, and the first has the old page's path with the new page's settings.
if (!document.body.dataset.keepsHistory) {
  document.body.dataset.keepsHistory = "yes";
  const push = history.pushState.bind(history);
  let acted = false;
  for (const kind of ["pointerup", "click", "keydown", "input", "drop"]) {
    document.addEventListener(kind, () => acted = true, true);
  }
  addEventListener("popstate", () => acted = false);
  history.pushState = (...entry) => {
    if (acted) push(...entry);
    else history.replaceState(...entry);
    acted = false;
  };
  // The open page's own name in the top bar would clear its settings.
  document.addEventListener("click", (event) => {
    const link = event.target.closest?.("a[data-testid=stTopNavLink], a[data-testid=stSidebarNavLink]");
    const path = (url) => url.pathname.replace(/\/(recurrence|home)?$/, "");
    if (!link || event.ctrlKey || event.metaKey || path(link) !== path(location)) return;
    event.preventDefault();
    event.stopPropagation();
  }, true);
}

// On a phone the drawer would stay over the page that was chosen in it.
if (!document.body.dataset.closesDrawer) {
  document.body.dataset.closesDrawer = "yes";
  document.addEventListener("click", ({ target }) => {
    if (innerWidth > 768 || !target.closest?.("[data-testid=stSidebarNavLink]")) return;
    setTimeout(() => {
      const open = document.querySelector("[data-testid=stSidebar]:is([data-collapsed=false], [aria-expanded=true])");
      open?.querySelector("[data-testid=stSidebarCollapseButton] button")?.click();
    }, 100);
  }, true);
}
