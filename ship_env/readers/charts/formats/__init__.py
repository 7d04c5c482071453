"""One reader for each format, which hands geometries with their properties to a `FeatureSink`."""
