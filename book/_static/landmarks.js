// Roles and names that the theme's markup lacks, for readers who use a screen reader.
"use strict";

(() => {
  const sidebar = document.querySelector("#pst-primary-sidebar");

  // On a phone the theme moves the sidebar's children into a dialog, so the role goes on a child.
  const contents = sidebar?.querySelector(".sidebar-primary-items__start");
  contents?.setAttribute("role", "complementary");
  contents?.setAttribute("aria-label", "The book");

  // The arrow that opens a page's chapters has no text.
  for (const toggle of sidebar?.querySelectorAll("a + details > summary") ?? []) {
    const title = toggle.parentElement.previousElementSibling.textContent.trim();
    toggle.setAttribute("aria-label", `Chapters under ${title}`);
  }

  // Docutils gives the entries of the bibliography a role that ARIA has withdrawn.
  for (const entry of document.querySelectorAll("[role=doc-biblioentry]")) {
    entry.setAttribute("role", "listitem");
  }

  // The button appears once the reader has scrolled, and the theme puts it outside every landmark.
  const backToTop = document.querySelector("#pst-back-to-top");
  if (backToTop) document.querySelector("main").append(backToTop);
})();
