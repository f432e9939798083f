"""Runs a plan and checks the answer."""
