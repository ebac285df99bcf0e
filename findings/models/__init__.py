from findings.models.finding import Finding
from findings.models.run import ImportRun, RunState

__all__ = ["Finding", "ImportRun", "RunState"]
