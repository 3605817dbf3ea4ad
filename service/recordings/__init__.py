"""Recordings as people have them: delimited text, workbooks, Parquet and MAT files."""
