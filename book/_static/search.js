// Sphinx fetches each page that a search finds, to quote a few lines of it. A browser allows that
// only if the site is served, so a search from disk lists the pages without those lines.
"use strict";

if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
