"""Beam YAML: the provider file, and the steps that it names."""
