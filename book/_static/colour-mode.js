// Follows the reader's preference for light or dark pages, and prints in light colours.
// The theme's own `default_mode: auto` leaves a page without colours until its script has run, and
// for good without JavaScript. So the pages are built light, and this runs before they are drawn.
"use strict";

(() => {
  const page = document.documentElement.dataset;
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");

  function showChosenColours() {
    const preferred = prefersDark.matches ? "dark" : "light";
    page.theme = page.mode === "auto" ? preferred : page.mode;
  }

  // The theme's button stores the reader's choice under this name.
  page.mode = localStorage.getItem("mode") || "auto";
  showChosenColours();

  addEventListener("beforeprint", () => (page.theme = "light"));
  addEventListener("afterprint", showChosenColours);
})();
