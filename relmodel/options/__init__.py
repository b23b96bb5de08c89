"""The options that describe a problem, as the command line and the workbench both take them."""
