"""The REST interface, over any implementation of the service's facade."""
