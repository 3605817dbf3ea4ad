"""The operator's page: static files that use the REST interface like any other client."""
