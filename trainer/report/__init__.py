"""The report: one HTML page that works offline, and its plots as Plotly figures."""

from lpvff.trainer.report.page import figures, write_report

__all__ = ["figures", "write_report"]
