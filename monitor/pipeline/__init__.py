"""Internal: joins ingest, features, faults and scoring for one stream, or a source and its outputs."""
