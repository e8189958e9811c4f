site_name: locomode
site_dir: build/site
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
use_directory_urls: false # so that the site also opens from a folder

theme:
  name: material
  font: false # no requests to other hosts
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., deploy]
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            docstring_options: {warn_missing_types: false}

nav:
  - index.md
  - Start:
      - Tutorial: tutorial.md
      - One IMU: one-imu.md
      - concepts.md
      - platforms.md
  - Recordings: [data.md, import.md, formats.md, axes.md, recorder.md, check.md, sync.md, markers.md]
  - Models: [training.md, estimates.md, adapting.md, little-data.md, slow-gait.md, features.md, evaluation.md, scoring.md, paper.md, placement.md, measures.md]
  - On the wearer: [live.md, input-check.md, device.md, black-box.md, links.md, serial-can-ros.md, model-file.md, wire-format.md, firmware.md, first-hour.md, c-export.md]
  - Figures: [results.md, benchmarks.md]
  - Code: [python.md, architecture.md, api.md, reference.md]
