# The settings of zensical. scripts/build_site.py gathers the pages and adds the menu.
site_name: loopwright
docs_dir: pages
site_dir: site
theme:
  font: false  # fonts would come from the network
  features: [navigation.tabs, navigation.sections, navigation.indexes, navigation.footer, content.code.copy]
plugins: [search, offline]
extra:
  # Search needs this on a page that is opened from the disk, and would otherwise fetch it. It is shim/index.js of the
  # npm package iframe-worker 1.0.4, unchanged; its licence lies beside it.
  polyfills: [docs/site/iframe-worker.js]
extra_css: [docs/site/style.css]
markdown_extensions:
  - tables
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the anchors that GitHub makes
