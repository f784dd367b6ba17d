"""The papermill report: settings in, a folder of files out. docs/reports.md is the manual."""

from cate_tutorial.report.batch import write_reports
from cate_tutorial.report.run import TEMPLATE, write_report
from cate_tutorial.report.sections import Report

__all__ = ["TEMPLATE", "Report", "write_report", "write_reports"]
