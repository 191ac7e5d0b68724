title: Predators, prey and fear
author: ""
copyright: ""

# `popdyn build` runs the notebooks itself: Jupyter Book's cache would not notice a change to popdyn or data/.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  extra_footer: The text is model-written. The verdicts are computed by the checks shown. MIT licence.

bibtex_bibfiles: [chapters/refs.bib]

sphinx:
  extra_extensions: [sphinx-mathjax-offline, popdyn.book._sphinx]
  recursive_update: true
  config:
    language: en
    html_show_copyright: false
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []  # or the button that opens the menu on a phone is dead
      footer_content_items: [extra-footer.html]
    myst_heading_anchors: 3
    nb_merge_streams: true
    # No page may reach the network, so widgets give way to the HTML that comes with them.
    nb_ipywidgets_js: {}
    nb_mime_priority_overrides: [["*", application/vnd.jupyter.widget-view+json, null]]
