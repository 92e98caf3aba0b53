"""The papers' studies, run again beside their printed values: python -m benchmarks.papers."""
