"""Words and lines of text: their strokes, centre line, core band and slant, and their warps."""
