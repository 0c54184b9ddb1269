"""read → request graph → SHACL → normalise → derive → SHACL on the record → write."""
