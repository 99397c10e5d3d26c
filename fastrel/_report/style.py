"""A report's style sheet, for the screen and for paper. It names no file and no web font."""

STYLE = """
html { color-scheme: only light; }
body { max-width: 56rem; margin: 0 auto; padding: 2rem 1.25rem 4rem; color: #1c1f23;
  background: #fff; font: 15px/1.45 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; }
h1 { font-size: 1.7em; line-height: 1.2; margin: 0 0 .25em; }
h2 { font-size: 1.25em; margin: 1.8em 0 .6em; padding-bottom: .15em;
  border-bottom: 2px solid #1c1f23; }
h3 { font-size: 1em; margin: 1.4em 0 .35em; }
h1, h3, p, li, figcaption { overflow-wrap: anywhere; }
p { margin: .4em 0; }
header p, figcaption, .note { color: #4d555e; }
nav { margin: .5em 0 1.2em; }
nav a { color: #005a8e; margin-right: 1em; text-decoration: none; white-space: nowrap; }
.alert { margin: .8em 0; padding: .55em .9em; border: 1px solid; border-left-width: 6px; }
.alert ul { margin: .3em 0 0; padding-left: 1.3em; }
.alert li + li { margin-top: .25em; }
.warning { border-color: #b3261e; background: #fdf0ee; }
.warning > b { color: #8c1d18; }
.unchecked { border-color: #a86b00; background: #fff8e6; }
.clear { border-color: #b9c0c7; }
.clear > b { font-weight: normal; }
.cut { font-style: italic; color: #6b4500; }
.table { overflow-x: auto; margin: .5em 0 1em; }
table { border-collapse: collapse; font-size: .93em; font-variant-numeric: tabular-nums; }
th, td { padding: .22em .7em; text-align: left; vertical-align: top;
  border-bottom: 1px solid #dde1e5; }
td, tbody th { unicode-bidi: plaintext; }
thead th { vertical-align: bottom; border-bottom: 1.5px solid #1c1f23; }
tbody th { min-width: 2em; font-weight: normal; color: #4d555e; }
.folded table { display: inline-table; vertical-align: top; margin: 0 1.2em .8em 0; }
.number { text-align: right; }
td.number { white-space: nowrap; }
.long { overflow-wrap: anywhere; min-width: 9em; }
.wide { font-size: .8em; }
.wide th, .wide td { padding: .2em .45em; }
#result > .table:first-of-type table.pairs { font-size: 1.05em; }
#result > .table:first-of-type table.pairs td { font-weight: 600; }
pre { margin: .4em 0 .6em; padding: .6em .8em; background: #f4f6f8; border: 1px solid #dde1e5;
  font: .88em/1.4 ui-monospace, Consolas, "DejaVu Sans Mono", monospace; tab-size: 4;
  white-space: pre-wrap; overflow-wrap: anywhere; }
figure { margin: 1em 0 1.6em; }
img { display: block; max-width: 100%; height: auto; }
figcaption { font-size: .93em; margin-top: .3em; }
@page { margin: 16mm 15mm 18mm;
  @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif; } }
@media print {
  body { max-width: none; padding: 0; font-size: 9.5pt; }
  nav { display: none; }
  h2, h3, thead, .lead-in { break-after: avoid; }
  tr, figure, li, .small { break-inside: avoid; }
  img { max-height: 102mm; }
  th, td { padding: .12em .55em; }
  .table { overflow: visible; }
  .alert { print-color-adjust: exact; -webkit-print-color-adjust: exact; }
}
"""
