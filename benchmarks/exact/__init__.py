"""A second evaluator of certificates, in exact arithmetic, and a search for claims that it does not bear out."""
