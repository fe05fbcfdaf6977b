"""The frame of a page with no script and nothing to fetch. Users' text enters a page only through `text`."""

import html

from .._terminal import layout

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5d6878; --rule: #dde2e9; --accent: #2463c7; --warm: #c2491d }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e8ee; --soft: #9aa5b4; --rule: #39414d; --accent: #74a7f5; --warm: #f59b74 }
}
body { font: 14px/1.45 system-ui, sans-serif; color: var(--ink); max-width: 1320px; margin: auto; padding: 16px }
h1, h2, .key { overflow-wrap: anywhere }
h1 { font-size: 22px } h2 { font-size: 16px; margin: 0 0 8px } a { color: var(--accent) }
p, caption, thead, .bounds { color: var(--soft) }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, caption { text-align: left; font-weight: normal }
td { text-align: right; white-space: nowrap; padding: 2px 0 2px 14px }
.overview { overflow-x: auto; max-width: 1100px } .overview tr { border-bottom: 1px solid var(--rule) }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(400px, 100%), 1fr)); gap: 16px }
main { margin-top: 24px }
section { border: 1px solid var(--rule); border-radius: 8px; padding: 14px; overflow-x: auto }
.bounds { font-size: 11px; line-height: 1.1; white-space: normal }
.key { font-family: ui-monospace, monospace; font-size: 13px; white-space: pre-wrap }
.share { width: 30% } .share i { display: block; height: 8px; background: var(--accent); opacity: .6 }
.plot { display: block; margin: 12px 0 } text { font-size: 11px; fill: var(--soft) }
.grid { stroke: var(--rule) } .line { stroke: var(--accent); stroke-width: 1.6; fill: none }
circle, .band { fill: var(--accent) } .band { opacity: .2 }
.bar { fill: var(--accent); opacity: .6 } .fall { fill: var(--warm) } .track { width: 122px }
.whiskers { stroke: var(--ink); fill: none } .limit { stroke: var(--warm) } .failed, .failed a { color: var(--warm) }
"""


def document(title: str, body: str) -> bytes:
    """Both arguments are markup."""
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{_STYLE}</style>
<h1>{title}</h1>
{body}
</html>
""".encode()


def text(value: object, limit: int | None = 120) -> str:
    return html.escape(layout.key(value, limit))
