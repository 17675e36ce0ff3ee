"""The HTML report. Matplotlib and Jinja are imported here and nowhere else."""
