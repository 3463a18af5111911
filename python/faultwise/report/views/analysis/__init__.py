"""The view of an analysis."""

from __future__ import annotations

from faultwise._system.result import Analysis
from faultwise.report.blocks import View
from faultwise.report.views.analysis.charts import charts
from faultwise.report.views.analysis.document import document
from faultwise.report.views.analysis.series import records

VIEW = View(Analysis, document, records, charts)
