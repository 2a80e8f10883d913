"""The forms that a log comes in: encodings, delimiters, workbooks, dates and numbers."""
