"""Answers as terminal text, spreadsheets, HTML pages and plots."""
