"""Tables of results, and their output as text, Markdown, LaTeX, CSV or JSON."""
