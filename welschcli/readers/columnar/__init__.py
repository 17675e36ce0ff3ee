"""Tables whose columns have types: Arrow, callers' frames, and Stata, SPSS and SAS files."""
