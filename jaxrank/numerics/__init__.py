"""Numerical tools that know no design. Internal: these names may change in any release."""
