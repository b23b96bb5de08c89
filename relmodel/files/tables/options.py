"""What a user may say about a table beside it. This imports none of the readers."""

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".md", *WORKBOOK_SUFFIXES)
ROWS = ("alternatives", "components", "pool", "train")
DECIMAL_MARKS = {"point": ".", "comma": ","}
LOGICS = ("success", "failure")
STRUCTURE_OPTIONS = ("links", "source", "sink", "logic")
