site_name: symlo
site_description: Optimal local oscillators for the homodyne detection of multiphoton states
strict: true
# So that the pages also open straight from the disk.
use_directory_urls: false
hooks: [docs/theme/hooks.py]
exclude_docs: "*.py*"
watch: [README.md, CONTRIBUTING.md]
extra_css: [theme/style.css]

theme:
  name: material
  font: false # The site fetches nothing.
  icon:
    logo: material/sine-wave
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: ["docs/theme/signatures.py"]
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_labels: false
            show_root_heading: true
            show_source: false
            line_length: 84

nav:
  - Overview: index.md
  - Installing: install.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - The state:
      - Laboratory sources: laboratory.md
      - Emitters and matrix products: emitters.md
      - Tensors: tensors.md
      - Grids: grids.md
      - Files: files.md
      - Parties, mixtures and pumps: parties.md
      - Other packages: interop.md
  - The LO:
      - The best LO: search.md
      - Bounds and proofs: bounds.md
      - Shapers: shapers.md
      - Detection: detection.md
      - Sweeps and plots: sweeps.md
  - At scale:
      - Inside another program: embedding.md
      - GPUs: gpu.md
      - MPI: mpi.md
      - Performance: performance.md
  - Reference:
      - Python API: api.md
      - Command line: command-line.md
      - File formats and rules: format.md
      - Troubleshooting: troubleshooting.md
      - Architecture: architecture.md
      - Changes: changes.md
      - Contributing: contributing.md
