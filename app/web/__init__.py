"""HTTP plumbing that the routes share: bodies, responses, keys, metrics and OpenAPI."""
