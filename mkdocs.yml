site_name: utree
use_directory_urls: false  # so that the site also opens from a folder
hooks: [scripts/vignettes_in_site.py]
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
extra_css: [site.css]
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # signatures and shared arguments are put together on import
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            extensions: [scripts/topics_in_site.py]
            inherited_members: true
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: false
            show_signature: false
            filters: ["!^_"]
nav:
  - index.md
  - choosing.md
  - Guide:
      - guide/tree.md
      - guide/check-in-r.md
      - guide/review.md
      - guide/reading.md
      - guide/own-tables.md
      - guide/compare.md
      - guide/repair.md
      - guide/hospitals.md
      - guide/monitor.md
  - Vignettes:
      - vignettes/README.md
      - vignettes/treatment.md
      - vignettes/real_cohorts.md
      - vignettes/gusto.md
  - The method:
      - method/tree.md
      - method/adjustment.md
      - method/review.md
      - method/repair.md
      - method/hospitals.md
      - results/trees.md
      - results/reviews.md
  - Reference:
      - python-and-r.md
      - api.md
      - cli.md
      - r.md
      - input.md
      - sql.md
      - troubleshooting.md
      - upgrading.md
      - glossary.md
      - bibliography.md
  - For implementers:
      - implementers.md
      - saved-format.md
      - architecture.md
