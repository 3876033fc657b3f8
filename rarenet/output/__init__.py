"""The forms that an answer takes: text, JSON, CSV, plots and HTML."""
