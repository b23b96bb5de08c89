"""Reading and writing problem files, tables and designs."""
