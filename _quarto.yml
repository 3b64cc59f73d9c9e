project:
  type: website
  output-dir: _docs

website:
  title: covshrink
  search: true
  page-navigation: true
  navbar:
    background: light
    search: true
  sidebar:
    style: floating
    contents: "*.ipynb"

format:
  html:
    theme: litera
    toc: true
    css: styles.css
