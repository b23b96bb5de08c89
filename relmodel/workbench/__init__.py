"""The workbench in the browser. It builds the command line's options, and reads nothing itself."""
