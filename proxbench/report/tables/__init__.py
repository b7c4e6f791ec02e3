"""Tables: their layouts and cells, and the text, Markdown, LaTeX and CSV that they become."""
