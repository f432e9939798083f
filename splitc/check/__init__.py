"""Decides a run's status. It imports no iteration, and believes nothing that one says."""
