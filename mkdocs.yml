site_name: utree
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: img/make.py
hooks: [scripts/vignettes_in_site.py]
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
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
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: false
            show_signature: false
            filters: ["!^_"]
nav:
  - index.md
  - Learn:
      - first-review.md
      - reading.md
  - How to:
      - plans.md
      - linking.md
      - sites.md
      - how-to/groups.md
      - how-to/words.md
      - how-to/publish.md
      - how-to/monitor.md
      - how-to/review-in-r.md
      - how-to/match.md
      - cohorts.md
      - troubleshooting.md
      - upgrading.md
  - Worked examples:
      - vignettes/README.md
      - vignettes/first_audit.md
      - vignettes/find_repair_check.md
      - vignettes/real_cohorts.md
      - vignettes/treatment.md
      - vignettes/gusto.md
      - vignettes/python_and_r.md
  - The method:
      - review.md
      - comparing.md
      - repair.md
      - method.md
      - scan.md
      - explanations.md
      - all-rows.md
      - validation.md
      - results.md
  - Reference:
      - python.md
      - api.md
      - cli.md
      - r.md
      - figures.md
      - input.md
      - sql.md
      - glossary.md
      - bibliography.md
  - For implementers:
      - implementers.md
      - saved-format.md
      - architecture.md
