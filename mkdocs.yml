# `make docs` builds this into build/site. docs/site/hooks.py adds the home page, the reference and the equations.
site_name: hybridosc
site_description: Phase reduction of hybrid oscillators
site_dir: build/site
strict: true
hooks: [docs/site/hooks.py]
exclude_docs: |
  /site/*.py
  __pycache__/
extra_css: [site/style.css]
extra:
  generator: false

nav:
  - Home: index.md
  - Manual:
      - Start:
          - tutorial.md
          - porting.md
          - pictures.md
          - command-line.md
          - upgrading.md
      - Models:
          - models.md
          - xppaut.md
          - sliding.md
          - full-networks.md
          - events.md
          - tracing.md
      - Analyses:
          - orbits.md
          - full-model.md
          - continuation.md
          - sensitivity.md
          - isochrons.md
          - isostables.md
          - noise.md
          - optimal-forcing.md
          - coupling.md
          - networks.md
      - Look up:
          - method.md
          - errors.md
          - formats.md
          - performance.md
  - Gallery:
      - gallery/index.md
      - gallery/walker.md
      - gallery/burster.md
      - gallery/friction.md
      - gallery/converter.md
      - gallery/sleep.md
      - gallery/gaits.md
  - Reference:
      - api.md
  - Extending:
      - plugins.md
      - analyses.md
      - contributing.md
      - architecture.md

not_in_nav: /source/
validation:
  omitted_files: warn
  unrecognized_links: warn
  absolute_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the reader's own fonts: the site asks nothing of any other host
  icon:
    logo: material/sawtooth-wave
  palette:
    primary: blue grey
    accent: deep orange
  features:
    - navigation.tabs
    - navigation.sections
    - navigation.footer
    - toc.integrate  # one side bar, which leaves the width for lines of 120 characters
    - content.code.copy
    - search.highlight

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true, tex_inline_wrap: ["", ""], tex_block_wrap: ["", ""]}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - offline  # so that the site needs no server
  - search:
      separator: '[\s\-,:!=\[\]()"`/|]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            force_inspection: true  # attrs writes each __init__ at import, so the source alone has no signatures
            extensions: [docs/site/docstrings.py]
            docstring_style: numpy
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_", "^__(call|or)__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            heading_level: 1
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
