# Build with `python -m mkdocs build --strict`, and open site/index.html.
# The search box needs a server: `python -m mkdocs serve`.
site_name: geosample
site_description: Spatially balanced surveys of streams, lakes and estuaries
use_directory_urls: false # so that the site opens from a folder, with no server
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the network
  navigation_depth: 3
extra_css: [site.css]
hooks: [scripts/site_pages.py]
watch: [README.md, data, geosample, notebooks]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/site_pages.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_heading: true
            show_source: false

# scripts/site_pages.py makes the pages that are not in docs/.
nav:
  - Home: index.md
  - Start:
      - start/install.md
      - start/qgis.md
      - start/first-survey.md
      - start/glossary.md
  - Manual:
      - 1. Prepare a frame: manual/prepare-a-frame.md
      - 2. Choose a design: manual/choose-a-design.md
      - 3. Draw sites: manual/draw-sites.md
      - 4. Go to the field: manual/go-to-the-field.md
      - 5. Enter results: manual/enter-results.md
      - 6. Estimate and report: manual/estimate-and-report.md
      - 7. Monitor over years: manual/monitor-over-years.md
      - 8. Assess condition: manual/assess-condition.md
  - Topics:
      - topics/other-designs.md
      - topics/stream-networks.md
      - Laboratory results, profiles and catches: topics/laboratory-results.md
      - topics/reaches-and-access-points.md
      - topics/revisit-schedules.md
      - topics/program-changes.md
      - topics/trend-power.md
      - topics/compare-designs.md
      - topics/large-frames.md
      - topics/combine-programs.md
      - topics/crew-bias.md
      - topics/kriging.md
      - topics/back-prediction.md
      - topics/pilot-stations.md
      - topics/pilot-transects.md
      - Notebooks:
          - notebooks/1_stream_survey.md
          - notebooks/2_estuary_hexagons.md
          - notebooks/3_oregon_coho.md
          - notebooks/4_choosing_a_design.md
          - notebooks/5_pilot_to_stations.md
  - Reference:
      - reference/commands.md
      - reference/design-settings.md
      - reference/site-columns.md
      - reference/file-formats.md
      - reference/limits.md
      - reference/python-api.md
      - Python packages:
          - reference/api/geosample.md
          - reference/api/datasets.md
          - reference/api/geostats.md
          - reference/api/network.md
          - reference/api/pilot.md
          - reference/api/planning.md
          - reference/api/plot.md
      - reference/qgis-toolbox.md
      - reference/json.md
      - reference/coming-from-spsurvey.md
      - reference/upgrading.md
      - reference/example-data.md
  - Evidence:
      - evidence/statistical-methods.md
      - evidence/methods-by-paper.md
      - evidence/validation.md
      - evidence/departures-from-sources.md
      - evidence/performance.md
      - evidence/references.md
  - Develop:
      - develop/architecture.md
      - develop/adding-a-method.md
      - develop/qgis-plugin.md
      - develop/contributing.md
