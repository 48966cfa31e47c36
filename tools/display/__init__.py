"""This package shows results to people, in a terminal, a notebook or a web page.

Start with `report`, the form that every command's result takes. `html` fills the page templates,
`plots` draws learning curves, and `progress` shows progress bars.
"""
