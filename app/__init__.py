"""The service: routes, request resolution, cache, workers, command line and client."""
