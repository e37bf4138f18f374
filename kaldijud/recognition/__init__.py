"""The methods, the plan and the passes."""
