// Adjustments to Streamlit's behaviour in the browser, which every page needs.
//
// Streamlit may run this script several times in one document. Each adjustment therefore records
// that it is installed, and the enclosing function keeps all names out of the global scope.
(() => {
  // The delays give Streamlit time to finish its own reaction first (chosen empirically).
  const RECONNECT_DELAY_MILLISECONDS = 300;
  const DRAWER_DELAY_MILLISECONDS = 100;
  // How long the Copy button confirms that it has copied.
  const COPIED_MILLISECONDS = 1500;
  // Up to this window width, Streamlit shows the sidebar as a drawer over the page.
  const DRAWER_MAX_WIDTH_PIXELS = 768;

  /** Call `install`, unless it has already been called with this `name` for this `element`. */
  function installOnce(element, name, install) {
    if (element.dataset[name]) return;
    element.dataset[name] = "yes";
    install();
  }

  /**
   * Rerun the page whenever the connection is restored. `app` is Streamlit's root element.
   *
   * After a long interruption the server has forgotten the page, so its downloads would fail. A
   * rerun rebuilds the page from its link, and lets it report anything else that was lost.
   */
  function rerunAfterReconnecting(app) {
    const clickHiddenButton = () => document.querySelector(".st-key-reconnected button")?.click();
    const observer = new MutationObserver(() => {
      if (app.dataset.testConnectionState !== "CONNECTED") return;
      setTimeout(clickHiddenButton, RECONNECT_DELAY_MILLISECONDS);
    });
    observer.observe(app, { attributeFilter: ["data-test-connection-state"] });
  }

  /** Make the "Picture" button save the main chart, or the two charts that are side by side. */
  function connectPictureButton() {
    document.addEventListener("click", ({ target }) => {
      const charts = [...document.querySelectorAll(".st-key-main-chart svg.marks")];
      if (target.closest(".save-picture") && charts.length) {
        globalThis.fputlab.savePicture([charts]); // from engine/charts/saving.js
      }
    });
  }

  /** Make the "Copy" button under "The program" press the code box's own, less visible, button. */
  function connectCopyButton() {
    document.addEventListener("click", ({ target }) => {
      if (!target.matches?.(".copy-program")) return;
      document.querySelector(".st-key-program button")?.click();
      target.textContent = "Copied";
      setTimeout(() => target.textContent = "Copy", COPIED_MILLISECONDS);
    });
  }

  /**
   * Make each colour bar refer to its gradient by the id alone.
   *
   * Vega uses the page's whole address, which fails if the address contains brackets or changes.
   * style.css starts an animation on each such colour bar, which is how this function finds it.
   */
  function fixColorBarGradients() {
    document.addEventListener("animationstart", ({ animationName, target }) => {
      if (animationName !== "fputlab-gradient") return;
      target.setAttribute("fill", target.getAttribute("fill").replace(/^url\(.*#/, "url(#"));
    });
  }

  /**
   * Add only one entry to the browser's history for each action of the visitor.
   *
   * Streamlit adds several on a change of page, and the first of them combines the old page's path
   * with the new page's settings.
   */
  function limitHistoryEntries() {
    const originalPushState = history.pushState.bind(history);
    let hasActedSinceLastEntry = false;
    for (const eventType of ["pointerup", "click", "keydown", "input", "drop"]) {
      document.addEventListener(eventType, () => hasActedSinceLastEntry = true, true);
    }
    addEventListener("popstate", () => hasActedSinceLastEntry = false);
    history.pushState = (...entry) => {
      if (hasActedSinceLastEntry) originalPushState(...entry);
      else history.replaceState(...entry);
      hasActedSinceLastEntry = false;
    };
  }

  /** Ignore a click on the navigation link of the open page, which would clear its settings. */
  function ignoreLinkToOpenPage() {
    const navigationLinks = "a[data-testid=stTopNavLink], a[data-testid=stSidebarNavLink]";
    // The default page has three paths: "/", "/home" and "/recurrence".
    const pagePath = (url) => url.pathname.replace(/\/(recurrence|home)?$/, "");
    document.addEventListener("click", (event) => {
      const link = event.target.closest?.(navigationLinks);
      const opensNewTab = event.ctrlKey || event.metaKey;
      if (!link || opensNewTab || pagePath(link) !== pagePath(location)) return;
      event.preventDefault();
      event.stopPropagation();
    }, true);
  }

  /** Show the top of a page that a link inside another page opens. Streamlit keeps the scroll. */
  function scrollToTopAfterLink() {
    document.addEventListener("click", ({ target }) => {
      if (!target.closest?.("[data-testid=stPageLink-NavLink]")) return;
      document.querySelector("[data-testid=stMain]")?.scrollTo(0, 0);
    }, true);
  }

  /** On a phone, close the drawer after a page is chosen in it. It would cover the new page. */
  function closeDrawerAfterNavigation() {
    const openDrawer = "[data-testid=stSidebar]:is([data-collapsed=false], [aria-expanded=true])";
    const closeButton = "[data-testid=stSidebarCollapseButton] button";
    const close = () => document.querySelector(openDrawer)?.querySelector(closeButton)?.click();
    const closeIfPageLink = (element) => {
      if (innerWidth > DRAWER_MAX_WIDTH_PIXELS) return;
      if (!element?.closest?.("[data-testid=stSidebarNavLink]")) return;
      setTimeout(close, DRAWER_DELAY_MILLISECONDS);
    };
    document.addEventListener("click", ({ target }) => closeIfPageLink(target), true);
    // On a slow device, a page can be chosen before this script runs. Its link has the focus.
    closeIfPageLink(document.activeElement);
  }

  const app = document.querySelector("[data-test-connection-state]");
  if (app) installOnce(app, "watched", () => rerunAfterReconnecting(app));
  installOnce(document.body, "savesPictures", connectPictureButton);
  installOnce(document.body, "copiesPrograms", connectCopyButton);
  installOnce(document.body, "fixesGradients", fixColorBarGradients);
  installOnce(document.body, "keepsHistory", limitHistoryEntries);
  installOnce(document.body, "ignoresLinkToOpenPage", ignoreLinkToOpenPage);
  installOnce(document.body, "scrollsToTop", scrollToTopAfterLink);
  installOnce(document.body, "closesDrawer", closeDrawerAfterNavigation);
})();
