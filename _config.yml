title: Bonus-malus systems
author: The bmcore authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**.ipynb_checkpoints"]
bibtex_bibfiles: [book/references.bib]

execute:
  execute_notebooks: force # a cache would keep stale figures after bmcore changes
  timeout: 600
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath, smartquotes]

html:
  home_page_in_navbar: true

latex:
  use_jupyterbook_latex: false # unused, and it would force one chapter at a time

sphinx:
  extra_extensions: [sphinx.ext.autodoc]
  local_extensions:
    bmbook: book/_ext
    bmbook_folds: book/_ext
    bmbook_repository: book/_ext
    bmbook_theme: book/_ext
  recursive_update: true
  config:
    language: en
    default_role: code
    bibtex_reference_style: author_year
    myst_heading_anchors: 3
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_ipywidgets_js: {} # the built pages need no widget manager, and fetch nothing
    autodoc_typehints: none
    autodoc_member_order: bysource
    html_context: { default_mode: light } # until colour-mode.js reads the reader's preference
    html_theme_options:
      navbar_persistent: []
      show_navbar_depth: 0 # only the part that holds the page is open
      use_fullscreen_button: false
