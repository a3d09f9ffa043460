"""The scenario format: schema, overrides, variants, changes over time; bundled scenarios."""
