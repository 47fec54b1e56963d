"""Plots, widgets, studies over many solves, and files."""
