"""Why a case is infeasible, and where an open gap lies."""
