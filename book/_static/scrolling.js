// Marks each equation, table or block of code that is wider than its box. The box gets a tab stop,
// so that the arrow keys scroll it, and book.css fades each edge that hides something. An equation
// or a table also gets a line that says so, since a cut between two columns leaves nothing to fade.
"use strict";

(() => {
  const KINDS = [
    { name: "equation", boxes: "div.math > mjx-container, span.math" },
    { name: "table", boxes: ".bm-scroll, .pst-scrollable-table-container" },
    { name: "output", boxes: ".bm-frame, .cell_output > .text_html" },
    { name: "code", boxes: "pre" },
  ];
  const ROUNDING = 2; // pixels by which a box that fits may seem not to
  const article = document.querySelector("article");
  if (!article) return; // the page of search results
  const kinds = new WeakMap();
  const hints = new WeakMap();

  function hiddenSides(box) {
    const sides = [];
    if (box.scrollLeft > ROUNDING) sides.push("left");
    if (box.scrollWidth - box.clientWidth - box.scrollLeft > ROUNDING) sides.push("right");
    return sides.join(" ");
  }

  function addHint(box, kind) {
    const hint = document.createElement("span");
    hint.className = "bm-scroll-hint";
    hint.textContent = `Scroll sideways to see the whole ${kind}.`;
    hint.setAttribute("aria-hidden", "true"); // a screen reader reads what is hidden anyway
    // A table may be taller than the screen, so its hint goes above it.
    if (kind === "equation") box.closest(".math").after(hint);
    else box.before(hint);
    hints.set(box, hint);
  }

  function mark(box, sides) {
    const kind = kinds.get(box);
    if (sides) {
      box.dataset.hides = sides;
      box.tabIndex = 0;
      if (kind !== "code" && !hints.has(box)) addHint(box, kind);
    } else {
      delete box.dataset.hides;
      if (kind === "table") box.removeAttribute("tabindex");
      hints.get(box)?.remove();
      hints.delete(box);
    }
  }

  function update(boxes) {
    // Measuring all before marking any lays the page out once.
    const sides = boxes.map(hiddenSides);
    boxes.forEach((box, place) => mark(box, sides[place]));
  }

  // A box changes size when the window does, when its fold opens, and when it is first drawn.
  // Marking waits for the next frame, since a hint resizes the boxes around it.
  const sizes = new ResizeObserver((entries) => {
    const boxes = entries.map((entry) => entry.target);
    requestAnimationFrame(() => update(boxes));
  });

  function watchNewBoxes() {
    for (const { name, boxes } of KINDS) {
      for (const box of article.querySelectorAll(boxes)) {
        if (kinds.has(box)) continue;
        kinds.set(box, name);
        sizes.observe(box);
        box.addEventListener("scroll", () => update([box]), { passive: true });
      }
    }
  }

  // MathJax, the sliders and the calculator add boxes, or fill old ones with something wider.
  new MutationObserver((changes) => {
    watchNewBoxes();
    const refilled = new Set();
    for (const change of changes) {
      for (let box = change.target; box; box = box.parentElement) {
        if (kinds.has(box)) refilled.add(box);
      }
    }
    requestAnimationFrame(() => update([...refilled]));
  }).observe(article, { childList: true, subtree: true });

  watchNewBoxes();
})();
