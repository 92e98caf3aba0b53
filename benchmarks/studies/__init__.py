"""Ordinary coverage studies, each as a jaxrank trial and in vectorised NumPy."""
